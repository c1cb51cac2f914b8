"""For-each cut sketches: the paper's Algorithms 3 to 6. `building.py` opens with the method.

`proven.py` and `budget.py` choose the layers to sample, `layers.py` draws them, and `queries.py` answers.
"""
