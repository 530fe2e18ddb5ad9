"""The names that samples are shown with."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .inputs import Origin, Sample

_YEAR, _MONTH, _DAY, _MINUTE = 4, 7, 10, 16  # characters of an ISO date


def read_labels(labels: Any, count: int = 2) -> tuple[str, ...]:
    """The argument `labels` as a text for each of so many samples, or none."""
    if labels is None:
        return ()
    many = "two" if count == 2 else str(count)
    if not (isinstance(labels, list | tuple) or getattr(labels, "ndim", 0) == 1):
        raise TypeError(
            f"labels must be {many} names, such as ('before', 'after'), but is {labels!r:.60}."
        )
    names = tuple("" if label is None else str(label) for label in labels)
    if not len(names) == len(set(names)) == count or not all(map(str.strip, names)):
        raise ValueError(
            f"labels must be {many} different names, one for each sample, but is {labels!r:.60}."
        )
    return names


def relabelled(samples: tuple[Sample, ...], labels: Any) -> tuple[Sample, ...]:
    """Samples under the `labels` given, if any. Those are then the keys of `estimates`."""
    names = read_labels(labels, len(samples))
    return tuple(replace(s, label=n) for s, n in zip(samples, names, strict=False)) or samples


def own_name(sample: Sample) -> str | None:
    """A sample's label, without the argument's name that fills in for it or tells it apart."""
    return None if sample.label == sample.name else sample.label.removesuffix(f" ({sample.name})")


def sample_labels(samples: tuple[Sample, ...], labels: Any) -> tuple[str, ...]:
    """`choose_labels` for clean samples. One alone needs none."""
    if len(samples) < 2:
        return ()
    chosen = choose_labels(labels, [*map(own_name, samples)], [s.origin for s in samples])
    return chosen or tuple(sample.label for sample in samples)


def choose_labels(labels: Any, own: Sequence[Any], origins: Sequence[Origin]) -> tuple[str, ...]:
    """The `labels` given; else the samples' `own` names or their periods, if those differ."""
    if labels is not None:
        return read_labels(labels, len(own))
    if None not in own and len(set(map(str, own))) == len(own):
        return tuple(map(str, own))
    ends = [_ends(origin) for origin in origins]
    if not all(ends):
        return ()
    for size in _YEAR, _MONTH, _DAY, _MINUTE:
        periods = [[end[:size] for end in pair] for pair in ends]
        if all(one[1] < later[0] for one, later in itertools.pairwise(sorted(periods))):
            return tuple(_period(*pair) for pair in periods)
    names = tuple(_period(*(end[:_MONTH] for end in pair)) for pair in ends)  # they overlap
    return names if len(set(names)) == len(names) else ()


def _ends(origin: Origin) -> list[str]:
    """The first and the last date as ISO text, which also serves for model calendars."""
    labels = origin.side.labels
    if labels is not None and (labels.words is not None or labels.years is not None):
        return []  # programs look up these samples' estimates under "x" and "y"
    if (dates := origin.rows.dates) is not None:
        return np.datetime_as_string(dates[[0, -1]], unit="m").tolist()
    if origin.side.labels is None or origin.months is None:
        return []
    return [*map(str, origin.used(origin.side.labels.keys)[[0, -1]])]


def _period(first: str, last: str) -> str:
    dash = "–" if len(first) == _YEAR else " to "
    return dash.join(dict.fromkeys([first, last])).replace("T", " ")
