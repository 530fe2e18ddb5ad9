"""How a map goes through its grid, a slab of cells at a time.

`sweep.py` reads the slabs in turn and remembers what each gave, and `rehearsal.py` plans and runs
them before the whole grid is known. `ensembles.py` joins members, and `processes.py` shares the
slabs out under `jax.distributed`.
"""
