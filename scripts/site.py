"""MkDocs hooks that add the pages from outside `docs/`, and the reference from the docstrings."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import jaxtail

ROOT = Path(__file__).parent.parent
OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: Any) -> Files:
    for name, page in OUTSIDE.items():
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    notebooks = sorted(path for path in (ROOT / "notebooks").iterdir() if path.is_file())
    for path in notebooks:
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    links = "".join(f"- [{path.name}]({path.name})\n" for path in notebooks)
    files.append(File.generated(config, "notebooks/index.md", content=f"# Notebooks\n\n{links}"))
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point the links that leave `docs/` at those pages' places in the site."""
    markdown = re.sub(r"\]\(\.\./", "](", markdown).replace(
        "](notebooks/)", "](notebooks/index.md)"
    )
    for name, page in OUTSIDE.items():
        markdown = markdown.replace(f"]({name}", f"]({page}")
    return markdown


def _reference() -> str:
    lines, seen = ["# Reference"], set()
    for module in jaxtail, jaxtail.results, jaxtail.models, jaxtail.core:
        lines.append(f"## {module.__name__}")
        for name in module.__all__:
            if callable(value := getattr(module, name)) and value not in seen:
                seen.add(value)
                options = "    options:\n      heading_level: 3\n      show_root_full_path: false"
                lines.append(f"::: {value.__module__}.{value.__name__}\n{options}")
    return "\n\n".join(lines)
