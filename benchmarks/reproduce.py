"""Run the four papers' simulation studies at their own sizes, and compare the results.

Run `python -m benchmarks.reproduce [name ...]` from the repository's root. It prints Markdown, and
saves figures and simulations in output/.
"""

from pathlib import Path

from .studies import buecher_dette, can_einmahl_laeven, engelke_naveau_zhou, hu_hou
from .studies.report import Section, main
from .studies.simulation import saved

PAPERS = {
    "hu-hou": hu_hou,
    "buecher-dette": buecher_dette,
    "can-einmahl-laeven": can_einmahl_laeven,
    "engelke-naveau-zhou": engelke_naveau_zhou,
}
STUDIES = {
    f"{paper}-{name}": study
    for paper, module in PAPERS.items()
    for name, study in module.STUDIES.items()
}


def summarise(sections: dict[str, Section]) -> dict[str, Section]:
    """The share that match and the time taken, by paper; and the list of misses."""

    def row(label: str, paper: str) -> list[str]:
        own = [section for name, section in sections.items() if name.startswith(paper)]
        cells = [cell.matches for section in own for cell in section.cells]
        claims = [claim.holds for section in own for claim in section.claims]
        prefix = paper.replace("-", "_")
        seconds = sum(spent for name, spent in saved.seconds.items() if name.startswith(prefix))
        return [
            label,
            f"{sum(cells)} of {len(cells)} ({sum(cells) / len(cells):.1%})" if cells else "",
            f"{sum(claims)} of {len(claims)}" if claims else "",
            f"{seconds:.0f}",
        ]

    summary, misses = Section(), Section()
    run = [paper for paper in PAPERS if any(name.startswith(paper) for name in sections)]
    summary.table(
        ["Paper", "Cells that match", "Claims that hold", "CPU seconds"],
        [*(row(f"`{paper}`", paper) for paper in run), row("All", "")],
    )
    misses.table(
        ["Study", "Cell", "Paper", "jaxtail", "Allowed gap"],
        (
            [f"`{name}`", cell.label, cell.printed, cell.shown, f"{cell.tolerance:.2g}"]
            for name, section in sections.items()
            for cell in section.cells
            if not cell.matches
        ),
    )
    return {"summary": summary, "misses": misses}


if __name__ == "__main__":
    main(__doc__, Path("docs/reproduction.md"), STUDIES, summarise)
