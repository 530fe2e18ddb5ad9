"""From rows to a table with one value for each year, or for each other block.

Start with `table`, which cuts the rows with `cuts` and gives each block its `covariates`.
`inversion` gives the intervals of the tests on such a table.
"""
