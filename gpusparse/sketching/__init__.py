"""For-each cut sketches, which store some edges exactly and let samples stand for the rest.

`rows/` has the paper's Algorithms 3 and 5, and `spectral/` a method that needs no balance. `choosing.py`
picks one and builds the sketch, and `answering.py` answers its queries.
"""
