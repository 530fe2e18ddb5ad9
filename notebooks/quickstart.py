# %% [markdown]
# # jaxtail in a minute
#
# Four questions about 33 years of daily losses, on prices that ship with `skfolio`:
#
# 1. Are a bank's worst days worse than a drinks maker's?
# 2. Have the bank and an oil company crashed together more often since 2008?
# 3. Which of six stocks are alike?
# 4. Did the bank and the oil company start to crash together at some date?
#
# Run this file as a script, or open it as a notebook. It saves its plots in `output/`.

# %%
import textwrap
import warnings
from functools import cache
from pathlib import Path

from matplotlib.axes import Axes
from skfolio.datasets import load_sp500_dataset

import jaxtail as jt

BANK, DRINKS, OIL = "JPM", "KO", "XOM"
OUTPUT = Path("output")

prices = load_sp500_dataset()[[BANK, DRINKS, OIL, "BAC", "CVX", "PEP"]]
losses = -100 * prices.pct_change().dropna()
print(f"Daily losses in percent of {', '.join(losses)}, on {len(losses):,} days from 1990 to 2022.")
print("Each method compiles on its first call, which takes a few seconds.")


def save(ax: Axes, name: str) -> None:
    OUTPUT.mkdir(exist_ok=True)
    ax.figure.savefig(OUTPUT / f"{name}.png", dpi=120)


def sized(estimate: jt.Estimate) -> str:
    low, high = estimate.confidence_interval()
    return f"{estimate.estimate:.2f} (95% interval {low:.2f} to {high:.2f})"


@cache
def say_once(text: str) -> None:
    print(textwrap.fill(text, 96, initial_indent="  ! ", subsequent_indent="    "))


# Every warning is shown, once, among the findings.
warnings.showwarning = lambda message, kind, *_: say_once(f"{kind.__name__}: {message}")

# %% [markdown]
# ## 1. Are the bank's worst days worse?
#
# `compare` is the first call to make. For two series it asks whether the extremes differ in size,
# in heaviness and in timing. Large losses come in bursts, so it works with whole years.

# %%
print(f"\n1. Are {BANK}'s worst days worse than {DRINKS}'s?\n", flush=True)
stocks = jt.compare(losses[BANK], losses[DRINKS], rng=0)
print(stocks)
save(stocks.plot(), "two_stocks")

# %% [markdown]
# Each question has its own function, for when you want to make the choices. This one fits a law to
# each year's worst day, and gives the loss that one year in ten exceeds.

# %%
fit = jt.fit_extremes(losses[BANK], rng=0)
print(f"\n{BANK}'s ten-year loss is {sized(fit.return_level(10))}.")
save(fit.plot(), "return_levels")

# %% [markdown]
# ## 2. Have they crashed together more often since 2008?
#
# For pairs, `compare` asks about χ, the chance that one stock has an extreme loss on a day when the
# other has one. It goes by ranks, so larger losses alone do not count as a change of χ. Each
# stock's own size is a question apart.

# %%
print(f"\n2. Have {BANK} and {OIL} crashed together more often since 2008?\n", flush=True)
pair = losses[[BANK, OIL]]
periods = jt.compare(pair.loc["2008":], pair.loc[:"2007"], rng=0)
print(periods)
save(periods.plot(), "two_periods")

# %% [markdown]
# ## 3. Which stocks are alike?
#
# `pairwise` runs one test on all pairs, and corrects the p-values for their number. Given an
# estimator, it makes a matrix.

# %%
print("\n3. Which stocks are alike?\n", flush=True)
sizes = jt.pairwise(jt.permutation_test, losses, rng=0)
groups = "; ".join(", ".join(group) for group in sizes.groups())
print(f"No difference in a typical year's worst days is shown within these groups: {groups}.")
save(sizes.plot(kind="difference"), "sizes_all_pairs")

together = jt.pairwise(jt.tail_dependence, losses, block_size="year", rng=0)
closest = together.to_frame().nlargest(1, "estimate").iloc[0]
print(
    f"{closest['first']} and {closest['second']} crash together most: χ = {closest.estimate:.2f}."
)
save(together.plot(), "chi_all_pairs")

# %% [markdown]
# ## 4. When did that change?
#
# Question 2 chose its date beforehand. `change_test` gives each year its own χ, looks for the best
# date, and allows for that search. `trend_test` would fit a line instead.

# %%
print(f"\n4. Did {BANK} and {OIL} start to crash together at some date?\n", flush=True)
change = jt.change_test(pair, measure="chi", rng=0)
print(change)
save(change.plot(), "change_in_chi")

# %% [markdown]
# ## What holds up
#
# These findings allow for the clustering, and for the number of questions in their comparison.

# %%
print("\nFindings that hold up, with whole years resampled:")
for comparison in stocks, periods:
    table = comparison.to_frame()
    for question, row in table[table.adjusted_pvalue <= 0.05].iterrows():
        first, second = comparison.labels
        finding = f"{first} and {second} differ in {question}"
        if row.notna()["difference"]:
            values = f"{row['first']:.2f} for {first} and {row.second:.2f} for {second}"
            gap = sized(comparison.results[question].difference)
            finding = f"{question}: the {row.quantity} is {values}, a difference of {gap}"
        print(f"- {finding}; adjusted p = {row.adjusted_pvalue:.2g}.")
print(f"The plots are in {OUTPUT}/.")
