# %% [markdown]
# # jaxtail in a minute
#
# Three questions about ten years of daily losses, on prices that ship with `skfolio`:
#
# 1. Are the stocks' tails equally heavy?
# 2. Did their extremes come at the same times?
# 3. Did their tail dependence change?
#
# Run this file as a script, or open it as a notebook. It saves its plots in `output/`.

# %%
import math
import textwrap
import warnings
from functools import cache
from pathlib import Path

from matplotlib.axes import Axes
from skfolio.datasets import load_sp500_dataset

import jaxtail as jt

A, B = "JPM", "XOM"
OTHERS = ["BAC", "CVX", "KO", "MSFT"]
OUTPUT = Path("output")

losses = -load_sp500_dataset().pct_change().loc["2003":"2012", [A, B, *OTHERS]]
print(f"Daily losses of {', '.join(losses)} on {len(losses):,} days, 2003 to 2012.")
print("Each method compiles on its first call, which takes a few seconds.")


def save(ax: Axes, name: str) -> None:
    OUTPUT.mkdir(exist_ok=True)
    ax.figure.savefig(OUTPUT / f"{name}.png", dpi=120)


def verdict(pvalue: float) -> str:
    return f"{'a difference' if pvalue <= 0.05 else 'no clear difference'} (p = {pvalue:.2g})"


@cache
def say_once(text: str) -> None:
    print(textwrap.fill(text, 96, initial_indent="  ! ", subsequent_indent="    "))


# Every warning is shown, once, among the findings.
warnings.showwarning = lambda message, kind, *_: say_once(f"{kind.__name__}: {message}")

# %% [markdown]
# ## 1. Are the tails equally heavy?
#
# The larger the extreme value index, the heavier the tail. The tests use the `k` largest losses,
# and `k_path` shows whether the answer hangs on that choice. A difference that only large `k` find
# may lie in the moderate losses, and not in the tails.
#
# Expect a `ClusteringWarning`: large losses come in bursts, and by default the tests assume
# independent days. Part 4 deals with it.

# %%
print("\n1. Are the tails equally heavy?", flush=True)
heaviness = jt.evi_test(losses[A], losses[B], k=200, rng=0)
print(heaviness)

path = jt.k_path(jt.evi_test, losses[A], losses[B], ks=range(75, 251, 25), rng=0)
print(f"\nOver k = {path.k[0]} to {path.k[-1]} the test finds {verdict(path.joint_pvalue)}.")
print(f"Taken one by one, it rejects at these k: {path.k[path.pvalue <= 0.05].tolist()}.")
save(path.plot(), "heaviness_along_k")

# %% [markdown]
# ## 2. Did the extremes come at the same times?
#
# The scedasis is the frequency of extremes over time. `pairwise` compares it for every pair of
# stocks, and corrects the p-values for the number of pairs.

# %%
print("\n2. Did the extremes come at the same times?", flush=True)
timing = jt.scedasis_test(losses[A], losses[B], k=200, rng=0)
print(f"Between {A} and {B} the test finds {verdict(timing.pvalue)}.")
save(timing.plot(), "timing")

pairs = jt.pairwise(jt.scedasis_test, losses, k=200, rng=0)
table = pairs.to_frame()
differing = table[table.adjusted_pvalue <= 0.05]
names = ", ".join(differing["first"] + "-" + differing["second"]) or "none"
print(f"Of all {len(table)} pairs, these differ after Holm's correction: {names}.")
save(pairs.plot(), "timing_all_pairs")

# %% [markdown]
# ## 3. Did the tail dependence change?
#
# χ is the chance that one stock has an extreme loss on a day when the other has one. Three tests
# compare the whole dependence structure of the extremes, each in its own way.

# %%
print("\n3. Did the tail dependence change in 2008?", flush=True)
before, after = losses.loc[:"2007", [A, B]], losses.loc["2008":, [A, B]]
print("In the warnings and plots, x is 2003 to 2007 and y is 2008 to 2012.")
dependence = jt.tail_copula_test(before, after, k=120, rng=0)
divergence = jt.kl_test(before, after, k=120, rng=0)
martingale = jt.martingale_test(before, after, k=120)
print(f"The tail copula test finds {verdict(dependence.pvalue)}.")
print(f"The Kullback-Leibler test finds {verdict(divergence.pvalue)}.")
print(f"The martingale test finds {verdict(martingale.pvalue)}.")
save(dependence.plot(), "tail_copulas")
save(divergence.plot(), "joint_extremes")

for period, sample in {"2003 to 2007": before, "2008 to 2012": after}.items():
    fit = jt.fit_tail_copula(sample, k=120, family="logistic", rng=0)
    print(f"A logistic model fitted to {period} has χ = {fit.model(1, 1):.2f}.")

# %% [markdown]
# ## 4. What survives the clustering?
#
# Ten losses in one turbulent month are not ten independent pieces of evidence, so the p-values
# above are too small. `block_size="auto"` resamples whole blocks of days, of a length chosen from
# the data. `kl_test`, the fit and `k_path` take it too; the martingale test has no such form.

# %%
print('\n4. What survives the clustering? Again, with block_size="auto":', flush=True)
blocks = {"block_size": "auto", "rng": 0}
reruns = {
    "Heaviness": (heaviness, jt.evi_test(losses[A], losses[B], k=200, **blocks)),
    "Timing": (timing, jt.scedasis_test(losses[A], losses[B], k=200, **blocks)),
    "Tail copula": (dependence, jt.tail_copula_test(before, after, k=120, **blocks)),
}
for name, (plain, blocked) in reruns.items():
    print(f"{name}: {verdict(plain.pvalue)} becomes {verdict(blocked.pvalue)}.")

blocked_pairs = jt.pairwise(jt.scedasis_test, losses, k=200, **blocks).to_frame()
print(
    f"Pairs that differ in timing: {len(differing)} becomes "
    f"{(blocked_pairs.adjusted_pvalue <= 0.05).sum()}."
)

# Blocks get multipliers of 0 or 2, so few blocks allow few distinct replicates, in mirrored pairs.
block_size = reruns["Timing"][1].block_size
n_blocks = math.ceil(len(losses) / block_size)
least = 2.0 ** (1 - n_blocks)
if least * len(table) > 0.05:
    print(
        f"There are only {n_blocks} blocks of {block_size} days. No p-value can then be much below "
        f"{least:.1g},\nor {least * len(table):.1g} once corrected for {len(table)} pairs: "
        "no pair could have stood out."
    )

found = [name for name, (plain, _) in reruns.items() if plain.pvalue <= 0.05]
kept = [name for name in found if reruns[name][1].pvalue <= 0.05]
print(
    f"\nOf the {len(found)} findings on {A} and {B} that were tested again, "
    f"{len(kept) or 'none'} survived."
)
if len(kept) < len(found):
    print("A lost finding may still be true: ten years hold few turbulent spells to judge by.")
print(f"The plots are in {OUTPUT}/.")
