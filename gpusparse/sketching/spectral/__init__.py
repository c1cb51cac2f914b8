"""The spectral sketch: a sample of the edges, whose error along the slow eigenvectors is stored exactly.

A cut of a digraph is half the weight that crosses it either way, plus half its net, and the net is a sum over
vertices. So only the crossing weight is sampled, by pairs of vertices. A circulation below the weights bounds
every cut from below, and its degrees are the vertices' *masses*. A pair's variance is held to a multiple of
the product of its two masses.

A cut's 0/1 vector is a mix of the circulation's slow eigenvectors, plus a residual. The sketch stores those
vectors, and the sample's error times each. So an answer errs only by the sample's error on the residual,
which is small beside the cut because the next eigenvalue is large. docs/guarantees.md has the argument.

`splitting.py` finds the parts to sample, `analysis.py` their masses and vectors, and `sampling.py` draws
them. `planning.py` takes those steps for an error or a budget. `parts.py` holds the result, which
`queries.py` reads.
"""
