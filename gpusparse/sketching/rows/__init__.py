"""The paper's two methods, which sample the rows of the adjacency matrix.

The graph is split along sparse cuts into well-connected parts. The edges between parts are few, and are
stored. Inside a part, each vertex draws a few of its out-edges and of its in-edges, in proportion to weight.
A query scales up the samples that cross the cut, from the side that has fewer of the part's vertices. Since
the part is well connected, the variance of that is small beside the cut's value. A set of disjoint parts is a
layer, and there may be several.

`proven.py` and `budget.py` choose the layers to sample, `layers.py` draws them, and `building.py` joins those
steps.
"""
