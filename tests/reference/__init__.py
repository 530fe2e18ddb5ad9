"""The formulas in plain NumPy and SciPy, written apart from jaxtail and importing none of it.

Everything is slow on purpose: sums run over all n rows, and multipliers are explicit arrays `xi`
of shape (B, n). Paired samples are given the same array twice. A test returns
`(statistic, replicates)` and an estimator `(estimate, replicates)`, the replicates coming first
and on the estimate's scale. All work on the upper tail: negate the data for the lower.

Statistics and the pdm bootstrap follow the share rule for ties; dm assumes that there are none.
The index spreads coarse ties first.
"""
