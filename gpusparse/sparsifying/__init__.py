"""Cut sparsifiers. `modes.py` checks the call, and each mode's file gives its steps from top to bottom.

- `certified.py`, with its steps in `leverage.py` and `reweighting.py`;
- `budget.py`, with its steps in `pilot.py`, `backbone.py`, `scoring.py`, `grouping.py` and `matching.py`;
- `proven.py`, the paper's Algorithm 2.
"""
