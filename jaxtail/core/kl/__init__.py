"""The Kullback-Leibler test: Engelke, Naveau and Zhou.

Start with `divergence`, then `sets` and `counts`. The rest ranks half-samples without a sort.
"""
