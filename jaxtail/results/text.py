"""A result's summary, written once and rendered as text or as HTML."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

LEVEL = 0.05  # the level at which summaries and plots speak
MAX_ROWS = 12
WARNING = "Warning: "
_CORRECTIONS = {
    "holm": "Holm's correction",
    "bh": "the Benjamini-Hochberg correction",
    "by": "the Benjamini-Yekutieli correction",
    "max-t": "Westfall and Young's max-t correction",
}
_HEADERS = {
    "pvalue": "p-value",
    "adjusted_pvalue": "adjusted",
    "critical_value": "5% critical value",
    "standard_error": "standard error",
    "low": "95% low",
    "high": "95% high",
}


class Summary(NamedTuple):
    """The parts of a summary, in the order shown. A table's first row is its header."""

    title: str
    finding: str
    facts: Sequence[tuple[str, str]]
    table: Sequence[Sequence[str]]
    notes: Sequence[str]

    def text(self) -> str:
        lines = [self.title, *wrap(self.finding)] + [""] * bool(self.facts)
        width = max((len(name) for name, _ in self.facts), default=0)
        lines += [f"  {name:<{width}}  {value}" for name, value in self.facts]
        if self.table:
            widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
            lines.append("")
            for first, *rest in self.table:
                cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
                lines.append(("  " + "  ".join(cells)).rstrip())
        if self.notes:
            lines += ["", *(line for note in self.notes for line in wrap(note))]
        return "\n".join(lines)

    def html(self) -> str:
        facts = "".join(
            f"<tr>{_cells('th', [name], 'left')}{_cells('td', [value], 'left')}</tr>"
            for name, value in self.facts
        )
        parts = [
            f"<p><strong>{escape(self.title)}</strong><br/>{escape(self.finding)}</p>",
            f"<table>{facts}</table>",
        ]
        if self.table:
            header, *rows = self.table
            body = "".join(f"<tr>{_cells('td', row, 'right')}</tr>" for row in rows)
            head = f"<thead><tr>{_cells('th', header, 'right')}</tr></thead>"
            parts.append(f"<table>{head}<tbody>{body}</tbody></table>")
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        # The classes keep a notebook from reading a label's dollar signs as mathematics.
        return f'<div class="jaxtail tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def wrap(sentence: str, width: int = 88) -> list[str]:
    joined = sentence.replace(" = ", "\0=\0")  # keeps "p = 0.28" on one line
    lines = textwrap.wrap(joined, width, break_on_hyphens=False, break_long_words=False)
    return [line.replace("\0", " ") for line in lines]


def _cells(tag: str, cells: Iterable[str], align: str) -> str:
    style = f"text-align:{align};padding:0.2em 0.6em"
    return "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in cells)


def number(value: Any) -> str:
    """An integer in full, any other number to four digits, and a dash for NaN."""
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, Real):
        return str(value)
    return "-" if value != value else f"{value:.4g}"


def percent(p: Any) -> str:
    """A chance as it stands in a quantity's name: "2.5%", and never with an exponent."""
    return np.format_float_positional(100 * p, 3, fractional=False, trim="-") + "%"


def pvalue(value: float) -> str:
    """A p-value to three digits, or to more where three would round it onto the level."""
    if value != value:
        return "-"
    if value == 0:
        return "< 1e-300"
    short = f"{value:.3g}"
    return f"{value:.9g}" if float(short) == LEVEL else short


def counts(value: Any) -> str:
    """One count, one for each sample, or the range of many."""
    flat = np.ravel(value)
    if (flat := flat[flat == flat]).size == 0:
        return "-"
    if isinstance(value, tuple) and np.shape(value) == (2, 2):
        return "; ".join(map(counts, value))
    if isinstance(value, tuple) and flat.size == 2:
        return f"{number(flat[0])} and {number(flat[1])}"
    low, high = flat.min(), flat.max()
    return number(low) if low == high else f"{number(low)} to {number(high)}"


def with_chi(name: str, chi: Any) -> str:
    return name if chi is None else f"{name}: χ = {chi:.2f}"


def plural(count: Any, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def spaced(size: int, most: int = MAX_ROWS) -> list[int]:
    """At most `most` evenly spaced positions, the first and the last among them."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int).tolist()


def table(
    heading: str, names: Sequence[str], columns: dict[str, Any], rows: Iterable[int]
) -> list[list[str]]:
    """Some rows of these columns, each led by its name, under a header."""
    forms = [(pvalue if key.endswith("pvalue") else number, v) for key, v in columns.items()]
    header = [heading, *(_HEADERS.get(key, key) for key in columns)]
    return [header, *([names[i], *(form(values[i]) for form, values in forms)] for i in rows)]


def shown(rows: int, size: int, which: str = "") -> list[str]:
    """The note under a table that was cut short."""
    if rows == size:
        return []
    return [f"The table shows {rows} of {size:,} rows{which}; to_frame() has them all."]


def failures(reasons: Any, noun: str, outcome: str = "could not be tested") -> list[str]:
    """A sentence for each of the commonest reasons, given one by one or with their counts."""
    tally = Counter(reasons)
    del tally[""]
    tally = +tally
    common = tally.most_common(3)
    notes = [f"{plural(count, noun)} {outcome}: {str(why).rstrip('.')}." for why, count in common]
    if rest := tally.total() - sum(count for _, count in common):
        notes.append(f"{plural(rest, noun)} {outcome} for other reasons.")
    return notes


def null(hypothesis: str) -> str:
    return f"hypothesis that {hypothesis}" if hypothesis else "null hypothesis"


def verdict(hypothesis: str, p: float) -> str:
    return f"{null(hypothesis)} is {'' if p <= LEVEL else 'not '}rejected at the 5% level"


def discoveries(adjusted: Any, noun: str, hypothesis: str, correction: str | None) -> str:
    """What many tests found together."""
    found = f"{np.sum(adjusted <= LEVEL):,} of {plural(np.sum(~np.isnan(adjusted)), noun)}"
    how = "with no correction for multiple testing"
    if correction is not None:
        how = f"after {_CORRECTIONS.get(correction, correction)}"
    return f"The {null(hypothesis)} is rejected for {found} at the 5% level, {how}."


def signs(found: Any, subject: str) -> str:
    """The direction and the size of the differences that were found."""
    sides = {"higher": found[found > 0], "lower": -found[found < 0]}
    parts = [f"{side} in {v.size:,} (by {counts(v)})" for side, v in sides.items() if v.size]
    return f" {subject} is {' and '.join(parts)} of those." if parts else ""


def at_floor(pvalues: Any, n_resamples: float, noun: str) -> list[str]:
    """The note on p-values that more replicates could lower."""
    count = np.sum(pvalues < 1.5 / (n_resamples + 1)) if n_resamples else 0
    if not count:
        return []
    return [
        f"For {plural(count, noun)} the p-value is at its floor, the least that "
        f"{plural(n_resamples, 'replicate')} can give."
    ]
