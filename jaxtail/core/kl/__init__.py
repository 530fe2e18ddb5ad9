"""The Kullback-Leibler test: Engelke, Naveau and Zhou.

Start with `divergence`, then `sets`. The rest is the fast path: `slots` picks the rows that matter,
and `halves` counts a half-sample's exceedances with no sort, by way of `ranks` and `thresholds`.
With blocks, `depths` bounds the ranks that matter.
"""
