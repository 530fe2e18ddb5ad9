"""Record what a release promises: `python -m tests.releases.record COMMIT`.

It runs that commit's code, and writes its public names and a pickle of each kind of result to a
folder beside this file. The tests here then hold every later commit to them.
"""

import argparse
import dataclasses
import enum
import gzip
import importlib
import inspect
import json
import os
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
MODULES = "jaxtail", "jaxtail.core", "jaxtail.models", "jaxtail.results"


def parameters(function):
    """Each parameter's name, kind and default, as text. A required one has the default None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _shown(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _shown(value):
    return re.sub(r" at 0x[0-9a-f]+", "", repr(value))


def public_names():
    """The parameters of all that is public, by its full name; None if it cannot be called."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            found[full] = parameters(value) if _has_signature(value) else None
            if inspect.isclass(value):
                found |= {f"{full}.{member}": own for member, own in _members(value)}
    return found


def _has_signature(value):
    if inspect.isclass(value):
        return dataclasses.is_dataclass(value) or inspect.isfunction(value.__init__)
    return callable(value)


def _members(cls):
    if issubclass(cls, enum.Enum):
        yield from ((name, None) for name in cls.__members__)
    if dataclasses.is_dataclass(cls):
        yield from ((f.name, None) for f in dataclasses.fields(cls) if f.name[0] != "_")
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("jaxtail") else ():
            if name[0] != "_" or name == "__call__":
                yield name, parameters(member) if inspect.isfunction(member) else None


def results():
    """A small result of each kind, with each closed-form law and each kind of axis."""
    import pandas as pd

    import jaxtail as jt

    rng, k, boot = np.random.default_rng(0), 40, {"n_resamples": 39, "rng": 0}
    a, b = np.maximum(rng.pareto(2, (2, 400, 1)), rng.pareto(2, (2, 400, 2))) + 1
    dated = pd.DataFrame(a, pd.date_range("2001-01-01", periods=400), ["north", "south"])
    x, y, times = dated["north"], dated["south"], [0.25, 0.5, 0.75]
    stacks = rng.pareto(2, (2, 400, 2, 2)) + 1
    stacks[0, :, 0, 0] = np.nan
    model = jt.models.Joint(jt.models.Gumbel(2.0), jt.models.Pareto(2.0))

    def sampler(key):
        return tuple(model.sample(key, 400).T)

    made = {
        "test": jt.evi_test(x, y, k, **boot),
        "test-of-curves": jt.scedasis_test(x, y, k, block_size=20, **boot),
        "test-of-fit": jt.tail_copula_gof_test(a, k, family="logistic", **boot),
        "chi-squared": jt.constant_evi_test(x, k),
        "bridge-integral": jt.constant_scedasis_test(x, k),
        "bridge-supremum": jt.constant_scedasis_test(x, k, statistic="ks"),
        "kl": jt.kl_test(a, b, k, n_sets=3, **boot),
        "martingale": jt.martingale_test(a, b, 80),
        "number": jt.evi(x, k, **boot),
        "divergence": jt.kl_divergence(a, b, k, n_sets=3, **boot),
        "point-estimate": jt.tail_dependence(a, k, n_resamples=0),
        "curve": jt.integrated_scedasis(x, k, at=times, **boot),
        "tail-copula": jt.tail_copula(a, k, at=[[1, 1], [0.5, 1], [0.1, np.inf]], **boot),
        "fit": jt.fit_tail_copula(a, k, family="logistic", **boot),
        "path-of-test": jt.k_path(jt.evi_test, x, y, ks=[30, k], **boot),
        "path-of-laws": jt.k_path(jt.martingale_test, a, b, ks=[70, 80]),
        "path-of-curve": jt.k_path(jt.integrated_scedasis, x, ks=[30, k], at=times, **boot),
        "pairwise": jt.pairwise(jt.evi_test, {"x": x, "y": y, "z": x**2}, k=k, **boot),
        "map": jt.map_test(jt.evi_test, *stacks, k=k, **boot),
        "study": jt.power_study(jt.evi_test, {"null": sampler}, n_simulations=9, ks=[k], **boot),
    }
    made |= tests_on_years(jt, boot) if hasattr(jt, "permutation_test") else {}
    made |= return_levels(jt, boot) if hasattr(jt, "fit_extremes") else {}
    made |= exact_laws(jt, boot) if hasattr(jt.api.resampling, "asks_for_exact") else {}
    return made | (levels_and_tables(jt, boot) if hasattr(jt, "compare") else {})


def exact_laws(jt, boot):
    """The kinds of result that came with `n_resamples=math.inf`, and with pairs as arrays."""
    rng, exact = np.random.default_rng(4), {"n_resamples": np.inf, "block_size": 100}
    table = rng.standard_t(5, (1000, 1)) + rng.standard_t(5, (1000, 9))
    x, y = table.T[:2]
    return {
        "exact-test": jt.shortfall_test(x, y, paired=False, **exact),
        "exact-number": jt.expected_shortfall(x, **exact),
        "exact-map": jt.map_test(jt.expected_shortfall, table, **exact),
        "exact-matrix": jt.pairwise(jt.tail_dependence, table, **exact),
        "matrix-as-arrays": jt.pairwise(jt.tail_dependence, table, **boot),
    }


def tests_on_years(jt, boot):
    """The kinds of result that came with `permutation_test`: groups, trends, changes and fields."""
    import pandas as pd

    days = pd.date_range("2001", "2016-12-31")
    values = np.random.default_rng(3).gamma(2, size=(days.size, 3))
    rain = pd.DataFrame(values, days, ["a", "b", "c"])
    a, b, c = (rain[name] for name in rain)
    return {
        "two-groups": jt.permutation_test(a["2009":], a[:"2008"], log=True, **boot),
        "paired-groups": jt.permutation_test(a, b, c, measure="count", **boot),
        "trend": jt.trend_test(a, measure="max", **boot),
        "change": jt.change_test(a, **boot),
        "map-of-changes": jt.map_test(jt.change_test, rain, correction="max-t", **boot),
        "pairwise-years": jt.pairwise(jt.permutation_test, rain, **boot),
    }


def return_levels(jt, boot):
    """The kinds of result that came with `fit_extremes`: fits, answers, and estimates' maps."""
    import pandas as pd

    days = pd.date_range("2001", "2020-12-31")
    rain = pd.DataFrame(np.random.default_rng(2).gamma(2, size=(days.size, 2)), days, ["a", "b"])
    maxima = jt.fit_extremes(rain["a"], covariate=np.arange(20.0), log=True, **boot)
    peaks = jt.fit_extremes(rain["a"], separation="3D", **boot)
    return {
        "fit-of-maxima": maxima,
        "fit-of-peaks": peaks,
        "levels-by-event": peaks.return_level([2, 10, 50]),
        "return-period": peaks.return_period(10),
        "probability-ratio": maxima.probability_ratio(9, given=(19, 0)),
        "return-level-test": jt.return_level_test(rain["a"], rain["b"], 20, **boot),
        "map-of-levels": jt.map_test(jt.return_level, rain, return_period=20, **boot),
        "map-of-shortfalls": jt.map_test(jt.expected_shortfall, rain, block_size="year", **boot),
    }


def levels_and_tables(jt, boot):
    """The kinds of result that came with `compare`: levels, differences, years and labels."""
    import pandas as pd
    import xarray as xr

    rng, days = np.random.default_rng(1), pd.date_range("2001", "2012-12-31")
    values = rng.standard_t(5, (days.size, 1)) + rng.standard_t(5, (days.size, 3))
    table = pd.DataFrame(values, days, ["north", "south", "west"])
    x, y, years = table["north"], table["south"], boot | {"block_size": "year"}
    coords = {"time": days, "lat": [40.0, 41.0], "lon": [1.0, 2.0]}
    grids = [
        xr.DataArray(part, coords, name=name, attrs={"units": "mm"})
        for name, part in zip(
            ("past", "future"), rng.gamma(2, size=(2, days.size, 2, 2)), strict=True
        )
    ]

    def sampler(key, n):
        return tuple(jt.models.Joint(jt.models.Gumbel(2.0), jt.models.Pareto(2.0)).sample(key, n).T)

    return {
        "comparison": jt.compare(x, y, **boot),
        "comparison-of-pairs": jt.compare(
            table[["north", "south"]], table[["south", "west"]], **boot
        ),
        "shortfall": jt.expected_shortfall(x, tail="lower", **years),
        "shortfall-test": jt.shortfall_test(x, y, alternative="greater", **years),
        "quantile-test": jt.quantile_test(x, y, return_period=20, **years),
        "difference": jt.tail_dependence_test(values[:, :2], values[:, 1:], **boot).difference,
        "return-levels": jt.tail_quantile(x, return_period=[2, 10, 500], **years),
        "pairwise-levels": jt.pairwise(jt.shortfall_test, table, **years),
        "pairwise-estimate": jt.pairwise(jt.tail_dependence, table, **boot),
        "labelled-map": jt.map_test(jt.shortfall_test, *grids, **years),
        "study-of-sizes": jt.power_study(
            jt.evi_test, sampler, n_simulations=9, ns=[300, 400], **boot
        ),
    }


def answers(result):
    """What a result gives, in JSON's types, under the names of the calls that it allows."""
    found = {"to_dict": _stored(result.to_dict(replicates=True))}
    for name, level in ("critical_value", 0.1), ("confidence_interval", 0.9):
        if found["to_dict"].get(name) is not None and callable(getattr(result, name)):
            found[name] = np.asarray(getattr(result, name)(level)).tolist()
    if hasattr(result, "to_xarray"):
        found["to_xarray"] = json.loads(
            json.dumps(result.to_xarray().to_dict(), default=_plain), parse_constant=str
        )
    return found


def _stored(fields):
    """Without a curve's difference's replicates, which are drawn anew, and what comes of them."""
    difference = fields.get("difference")
    if isinstance(difference, dict) and difference["axis"] is not None:
        fields["difference"] = {"estimate": difference["estimate"]}
    for inner in fields.get("results", {}).values():
        _stored(inner)
    return fields


def _plain(value):
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write(folder):
    warnings.simplefilter("ignore")
    folder.mkdir(exist_ok=True)
    names = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in public_names().items())
    (folder / "names.json").write_text("{\n" + ",\n".join(names) + "\n}\n", encoding="utf-8")
    made = results()
    for name, result in made.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(result))
    expected = json.dumps({name: answers(result) for name, result in made.items()})
    (folder / "answers.json.gz").write_bytes(gzip.compress(expected.encode(), mtime=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the released commit or tag, which names the folder")
    parser.add_argument("--imported", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.imported:
        return write(HERE / given.commit)
    with tempfile.TemporaryDirectory() as source:
        archive = ["git", "archive", given.commit, "jaxtail"]
        packed = subprocess.run(archive, cwd=HERE.parent.parent, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", source], input=packed.stdout, check=True)
        command = [sys.executable, __file__, given.commit, "--imported"]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": source}, check=True)


if __name__ == "__main__":
    main()
