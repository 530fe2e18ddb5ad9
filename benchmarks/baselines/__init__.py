"""What jaxtail's speed is measured against: the same tests, written without it.

`numpy_*`          lean NumPy: one random bit for each tail row, and float32 matrix products in
                   cache-sized batches; for KL, float64 and vectorised over replicates
`numpy_jobs`       whole maps and pairs, which its own docstring describes
`scipy_bootstrap`  SciPy's own resampling around the same statistics
`numba_*`          tuned compiled code on all cores, with multipliers for the tail rows alone

Every single test is called as `test(x, y, k, n_resamples, seed)`, does its own sort, and returns
`(statistic, pvalue, replicates)`. NumPy's multiplier bootstrap is pdm. Numba also takes
`method="pdm"` or `"dm"`, each with its default multipliers. The index and scedasis (CvM) tests take
paired series; the tail copula and KL tests take independent pairs. All use the upper tail and
assume no ties.
"""
