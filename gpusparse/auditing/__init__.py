"""How far one graph's cuts are from another's: the worst error found, and a bound on all."""
