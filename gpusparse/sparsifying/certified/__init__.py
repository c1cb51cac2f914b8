"""The certified mode. `sparsify.py` gives the method and its steps, in order."""
