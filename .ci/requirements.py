"""Print what the quick tests need: all that is declared for the tests and for building.

skfolio and arch are left out. They serve examples, and would hold SciPy up and Python back.
"""

import tomllib
from pathlib import Path

declared = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
project = declared["project"]
wanted = [
    *declared["build-system"]["requires"],
    *project["dependencies"],
    *project["optional-dependencies"]["test"],
]
print(*(one for one in wanted if not one.startswith(("skfolio", "arch"))), sep="\n")
