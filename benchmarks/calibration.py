"""Measure each test's size under a true null, and the coverage of each estimator's interval.

Run `python -m benchmarks.calibration [name ...]` from the repository's root. It prints Markdown,
and saves its simulations in output/.
"""

from pathlib import Path

from .studies import awkward, coverage, fits, levels, records, safeguards, sizes
from .studies.report import Section, main
from .studies.simulation import saved

STUDIES = {f"size-{name}": study for name, study in sizes.STUDIES.items()}
STUDIES |= {
    "size-awkward": awkward.sizes,
    "size-records": records.dealt_years,
    "size-levels": levels.sizes,
    "size-levels-records": records.dealt_levels,
    "intervals-levels": levels.intervals,
    "shortfall-scale": safeguards.shortfall_scale,
    "size-windows": safeguards.windows,
    "warnings-levels": safeguards.level_warnings,
    "fits": fits.fits,
    "coverage": coverage.coverage,
    "intervals-awkward": awkward.intervals,
}


def summarise(_: dict[str, Section]) -> dict[str, Section]:
    seconds = sum(saved.seconds.values())
    return {"calibration-time": Section([f"These simulations take {seconds:.0f} CPU seconds."])}


if __name__ == "__main__":
    main(__doc__, Path("docs/calibration.md"), STUDIES, summarise)
