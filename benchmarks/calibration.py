"""Measure each test's size under a true null, and the coverage of each estimator's interval.

Run `python -m benchmarks.calibration [name ...]` from the repository's root. It prints Markdown,
and saves its simulations in output/.
"""

from pathlib import Path

from .studies import (
    awkward,
    calendars,
    coverage,
    events,
    exact,
    fits,
    levels,
    records,
    safeguards,
    sizes,
    years,
)
from .studies.report import main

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
    **years.STUDIES,
    **events.STUDIES,
    "calendars-rows": calendars.rows_in_a_year,
    "calendars-levels": calendars.level_coverage,
    "calendars-seasons": calendars.seasons_across_new_year,
    "calendars-pairing": calendars.pairing_warnings,
    "fits": fits.fits,
    "coverage": coverage.coverage,
    "intervals-awkward": awkward.intervals,
    "exact-law": exact.exact_law,
}


if __name__ == "__main__":
    main(__doc__, Path("docs/calibration.md"), STUDIES, lambda _: {})
