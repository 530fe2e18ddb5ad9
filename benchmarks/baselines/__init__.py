"""What jaxtail's speed is measured against: the same tests, written without it.

`numpy_*`          vectorised NumPy in float64, sorted once, with a multiplier for every row
`scipy_bootstrap`  SciPy's own resampling around the same statistics
`numba_*`          tuned compiled code on all cores, with multipliers for the tail rows alone

Every test is called as `test(x, y, k, n_resamples, seed)`, does its own sort, and returns
`(statistic, pvalue, replicates)`. Where there are two bootstraps it also takes `method="pdm"` or
`"dm"`, each with its default multipliers. The index and scedasis (CvM) tests take paired series;
the tail copula and KL tests take independent pairs. All use the upper tail and assume no ties.
"""
