"""Tests on a table of years: each block of rows gives one value, and the values are shuffled.

Start with `statistics`. `measures` makes the table, `scale` chooses logarithms or not, `shuffles`
rearranges it, and `procedure` and `field` are what the engine runs for one table and for a map.
"""
