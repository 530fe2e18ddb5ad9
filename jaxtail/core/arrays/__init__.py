"""Linear methods of one number on many data sets at once, as in a map or for all pairs.

`tops.py` lays out the largest values of a series, `fits.py` fits each series once and joins the
fits into data sets, and `shared.py` gives all data sets their replicates in one matrix product.
"""
