"""What the studies share for reporting: the match rule, Markdown, figures and the command line."""

import argparse
import re
import shutil
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import jaxtail as jt

from ..measure import leave_the_users_cache
from .simulation import OUTPUT, Rate, emphasised, saved


class Cell(NamedTuple):
    """A published number beside ours. `error` is the Monte Carlo error of their difference."""

    label: str
    printed: str
    ours: float
    error: float
    decimals: int

    @property
    def tolerance(self) -> float:
        return 3 * self.error + 0.5 * 10.0**-self.decimals

    @property
    def matches(self) -> bool:
        return abs(self.ours - float(self.printed)) <= self.tolerance

    @property
    def shown(self) -> str:
        return f"{self.ours:.{max(self.decimals, 3)}f}"

    def __str__(self) -> str:
        return emphasised(f"{self.printed} / {self.shown}", not self.matches)


def value_cell(label: str, printed: str, ours: float, error: float = 0.0) -> Cell:
    """`error` is that of our value. The paper simulated as often, so its own is equal."""
    return Cell(label, printed, float(ours), np.sqrt(2) * error, len(printed.partition(".")[2]))


def rate_cell(label: str, printed: str, ours: Rate, paper_runs: int = 1000) -> Cell:
    """The error is binomial, at the pooled rate."""
    pooled = (float(printed) * paper_runs + ours.value * ours.runs) / (paper_runs + ours.runs)
    error = np.sqrt(pooled * (1 - pooled) * (1 / paper_runs + 1 / ours.runs))
    return value_cell(label, printed, ours.value)._replace(error=error)


class Claim(NamedTuple):
    """What a paper's text says of a figure, made into a numerical check."""

    claim: str
    criterion: str
    found: str
    holds: bool


@dataclass
class Section:
    """The Markdown for one table or figure, with the cells and claims that it counts."""

    parts: list[str] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)

    def table(self, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        """Add a table, and count each `Cell` in it."""
        rows = list(rows)
        self.cells += [entry for row in rows for entry in row if isinstance(entry, Cell)]
        lines = [header, ["---"] * len(header), *rows]
        self.parts.append("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))

    def check(self, *claims: Claim) -> None:
        self.claims += claims
        rows = [(*claim[:3], "yes" if claim.holds else "**no**") for claim in claims]
        self.table(["Claim", "Criterion", "Found", "Holds"], rows)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        path = OUTPUT / "figures" / f"{name}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=75)
        self.parts.append(f"![{caption}](figures/{path.name})")

    def failures(self, rates: Mapping[str, Rate]) -> None:
        """Say which cells lost simulations that could not be tested."""
        if lost := [f"{label}: {rate.failed}" for label, rate in rates.items() if rate.failed]:
            self.parts.append(
                f"Simulations that could not be tested, and are left out: {'; '.join(lost)}."
            )

    def __str__(self) -> str:
        return "\n\n".join(self.parts)


def listed(values: Iterable[float], decimals: int = 3) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values)


def rows_of(text: str) -> list[list[str]]:
    """A published table, with its numbers kept as text so that their rounding is known."""
    return [line.split() for line in text.strip().splitlines()]


def panels(rows: int, columns: int, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(0.6 + 3.2 * columns, 0.4 + 2.7 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def main(
    description: str | None,
    page: Path,
    studies: Mapping[str, Callable[[], Section]],
    summarise: Callable[[dict[str, Section]], dict[str, Section]],
) -> None:
    """Run the studies named on the command line, print them, and perhaps update the docs page."""
    leave_the_users_cache()
    parser = argparse.ArgumentParser(description=description, epilog=f"Names: {', '.join(studies)}")
    parser.add_argument("names", nargs="*", help="names, or their beginnings; by default all")
    parser.add_argument("--reuse", action="store_true", help="use simulations saved in output/")
    parser.add_argument("--write", action="store_true", help=f"put the results in {page}")
    arguments = parser.parse_args()
    for start in arguments.names:
        if not any(name.startswith(start) for name in studies):
            parser.error(f"no study begins with {start!r}. Choose from: {', '.join(studies)}")
    saved.reuse = arguments.reuse
    # Among thousands of samples some always raise a warning. Failures are counted instead.
    warnings.simplefilter("ignore", jt.JaxtailWarning)

    sections = {}
    for name, study in studies.items():
        if name.startswith(tuple(arguments.names) or ""):
            sections[name] = study()
            print(f"## {name}\n\n{sections[name]}\n", flush=True)
    summaries = summarise(sections)
    for name, section in summaries.items():
        print(f"## {name}\n\n{section}\n")
    if arguments.write:
        _write(page, sections | summaries if len(sections) == len(studies) else sections)


def _write(path: Path, sections: Mapping[str, Section]) -> None:
    """Replace what lies between `<!-- name -->` and `<!-- end -->` on the page."""
    page = path.read_text(encoding="utf-8")
    for name, section in sections.items():
        before, marker, rest = page.partition(f"<!-- {name} -->")
        if not marker:
            raise SystemExit(f"{path} has no place marked <!-- {name} -->.")
        page = f"{before}{marker}\n\n{section}\n\n{rest[rest.index('<!-- end -->') :]}"
        for figure in re.findall(r"\]\((figures/.+?)\)", str(section)):
            shutil.copyfile(OUTPUT / figure, path.parent / figure)
    path.write_text(page, encoding="utf-8")
