"""How a machine adds. No statistics live here.

Start with `draws`: one replicate's multipliers, and the sums that methods ask of them, each in a
CPU and a GPU form. The other files are the loops, bits and counts that make those forms fast.
"""
