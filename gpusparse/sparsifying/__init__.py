"""Cut sparsifiers. `modes.py` checks the call, and picks `certified/`, `budget/` or `proven.py`."""
