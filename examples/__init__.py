"""Run from the checkout as `python -m examples.NAME`. The tests check what each `run` returns."""
