"""One method run many times: along `k`, over pairs, over cells, and over simulations.

Start with `k_path`. `batches` holds what the other three share.
"""
