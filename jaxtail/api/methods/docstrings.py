"""The parts of docstrings that many functions share: arguments and references."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {
    "alternative": """alternative : {"two-sided", "less", "greater"}
    "greater" looks for a larger value in `x` than in `y`, and "less" for a smaller one.""",
    "paired": """paired : bool, optional
    Whether row `i` of `x` goes with row `i` of `y`. By default they do if they share index labels,
    or have none and are equally long. Pairing independent samples is still valid.""",
    "labels": """labels : pair of str, optional
    The samples' names in summaries and plots, and the keys of `estimates`. By default they are
    shown by their own names; if those are equal or missing, by their dates; else as x and y.""",
    "tail": """tail : {"upper", "lower"}
    Which end is studied. For "lower" the methods run on the negated data, but a value in the
    data's units, such as a shortfall or a quantile, keeps its sign, and `alternative` refers to
    that value: "less" then looks for lower, and so more extreme, values in `x`.""",
    "n_resamples": """n_resamples : int
    The number of bootstrap replicates. An estimator takes 0 for the point estimate alone.""",
    "method": """method : {"pdm", "dm"}
    The linearised multiplier bootstrap, or the direct one.""",
    "multipliers": """multipliers : str or array_like, optional
    "two-point", "exponential", "normal" (pdm only) or "multinomial". Or an array `(B, n)` with
    mean 1 and variance 1, used as it is, and a pair of them for independent samples.""",
    "block_size": """block_size : int, {"auto", "year", "quarter", "month"}, str or array_like
    For serially dependent data, the rows that are resampled together: so many consecutive ones,
    a calendar period of dated rows ("YS-OCT" for years that start in October), or those with one
    label (a pair of label sequences for independent samples).""",
    "ties": """ties : {"spread", "keep"}
    If over ``sqrt(k)`` values tie at the threshold, whether to undo the rounding by spreading tied
    values evenly. "keep" gives the textbook estimate, which is then biased.""",
    "rng": """rng : int, numpy.random.Generator or JAX key, optional
    By default a fresh seed is drawn. The result records it as `seed`.""",
    "nan_policy": """nan_policy : {"omit", "raise"}
    What to do with rows that have a missing value.""",
}
_EXACT = """n_resamples : int or math.inf
    The number of bootstrap replicates. An estimator takes 0 for the point estimate alone. For one
    number, ``math.inf`` gives the exact law of pdm with normal multipliers: nothing is drawn, and
    no p-value is too small."""
_PIECES = {
    "k": """k : int, optional
    The number of extremes; by default ``floor(min(n / 10, 10 sqrt(n)))``.""",
    "k of two": """k : int or pair of int, optional
    The number of extremes in each sample; by default ``floor(min(n / 10, 10 sqrt(n)))`` of the
    longer one, and the same share of the other.""",
    "quantile": """p : float
    The chance that one row is more extreme; at most ``k / n``.
return_period : float
    In place of `p`, the mean number of years from one such row to the next. It needs dates, and
    counts the rows that a year really has. It counts rows, and not clusters of them.
estimator : {"lmoments", "hill"}
    A generalised Pareto law fitted by L-moments, for light and moderate tails; or Weissman's
    power law with Hill's index, for heavy ones.""",
    "shortfall": """p : float
    The share of the rows whose mean is taken: 0.025 is the shortfall at level 97.5%.""",
    "measure": """measure : {"shortfall", "max", "count", "chi"} or callable
    A block's value: the mean of its top share `p`; its most extreme row; its number of rows beyond
    `level`, which for a pair must be so in both columns; a pair's χ at a tenth of its rows; or a
    JAX function of its rows, which for the lower tail gets them negated.
p : float
    The share of the rows for a shortfall, or for a count's default level.
level : float or pair of float, optional
    For a count, in the data's units; by default the ``1 - p`` quantile of all samples pooled. To
    count all the events of a list, pass ``-math.inf``. In `map_test`, only a pair of levels, which
    may be ``(None, None)``, makes the last axis a pair of variables.
log : bool, optional
    Whether to test the logarithms of the values' sizes, which gives a `ratio`. By default that is
    done if the values have one sign, span a factor of 2, and are less skewed as logarithms.""",
    "events": """kind : {"maxima", "peaks"}, optional
    Each whole year's maximum, with a generalised extreme value law; or each event's peak, with a
    generalised Pareto law. By default it is maxima, unless there is a `separation` or `threshold`,
    or the rows are a list of events with empty years.
separation : str, timedelta or int, optional
    A duration such as "3D", or a number of rows. A row beyond the threshold starts a new event if
    the last such row was longer ago. Peaks from an evenly spaced record need one.
threshold : float, optional
    For peaks, in the data's units. By default it is the most extreme that gives three events a
    year, or a third of the most that any gives. In a list, all events count but the least.
covariate : array_like, optional
    For maxima, a series by date or by year, such as the global temperature; or one value for each
    row, or for each year. A year takes its mean, and the law shifts in proportion.
log : bool
    Whether to fit the logarithms. A covariate then scales the law, and levels stay positive.""",
    "return period": """return_period : float
    In years. A year's maximum passes the level with chance ``1 / return_period``; peaks pass it
    once in that time, on average.""",
    "given": """given : float, optional
    The covariate's value at which the level is read; by default that of the last year fitted.""",
    "index": """estimator : {"hill", "moment", "lmoments"}
    Hill's is the most precise, but assumes a heavy tail. The moment estimator also allows an index
    of 0 or less. L-moments suit light and moderate tails, and do not depend on where zero lies.""",
    "Hosking and Wallis": """Hosking and Wallis (1987), "Parameter and quantile estimation for the
generalized Pareto distribution", Technometrics 29""",
    "Hu and Hou": """Hu and Hou, "Two sample tests for bivariate heteroscedastic extremes with a
changing tail copula", Statistica Sinica""",
    "Bücher and Dette": """Bücher and Dette (2013), "Multiplier bootstrap of tail copulas with
applications", Bernoulli 19""",
    "Engelke, Naveau and Zhou": '''Engelke, Naveau and Zhou, "A Kullback-Leibler divergence test
for multivariate extremes: theory and practice"''',
    "Einmahl, de Haan and Zhou": """Einmahl, de Haan and Zhou (2016), "Statistics of
heteroscedastic extremes", JRSS B 78""",
}


_FOR_YEARS = {
    "n_resamples": """n_resamples : int
    The number of shuffles.""",
    "block_size": """block_size : int, {"year", "quarter", "month"}, str or array_like, optional
    The rows that give one value: a calendar period ("YS-OCT" for years that start in October), so
    many consecutive rows, or those with one label. By default the blocks are years if each sample
    has 8, and else stretches of one length. Pass 1 if undated rows are yearly values already.""",
    "paired": """paired : bool, optional
    Whether the samples share their rows. By default they do if they share index labels, or have
    none and are equally long.""",
    "labels": """labels : sequence of str, optional
    The samples' names in summaries and plots, and the keys of `estimates`.""",
}
_FOR_EVENTS = {
    "n_resamples": """n_resamples : int
    The number of draws, up to a million. An estimator takes 0 for the point estimate alone.""",
    "block_size": """block_size : str, int or array_like
    What a year is: "year"; one with another start, such as "YS-OCT" for water years; for undated
    data, its number of rows, which is 1 for yearly maxima; or a label for each row.""",
}


def documented(function: Function) -> Function:
    """Fill in a docstring's `_PIECES`, and as `{shared}` the shared arguments that it takes."""
    parameters = inspect.signature(function).parameters
    names = [name for name in parameters if name in _SHARED]
    if function.__doc__:
        shared = {"shared": _SHARED, "shared for years": _SHARED | _FOR_YEARS}
        shared["shared for events"] = _SHARED | _FOR_EVENTS
        if "n_resamples" in names and parameters["n_resamples"].annotation is not int:
            shared["shared"] = _SHARED | {"n_resamples": _EXACT}
        pieces = _PIECES | {
            key: "\n".join(map(own.__getitem__, names)) for key, own in shared.items()
        }
        text = inspect.cleandoc(function.__doc__)
        function.__doc__ = re.sub(r"\{(.+?)\}", lambda found: pieces.get(found[1], found[0]), text)
    return function
