"""A search for the cut of least conductance.

1. `orders.py` sweeps orders of the vertices: slow eigenvectors, and orders that keep components whole.
2. `multilevel.py` does the same on coarse graphs, and carries the best cuts down with local moves.
3. `corridors.py` replaces a cut by the minimum one in a corridor around it.

`search.py` runs these, and combines the best cuts.
"""
