"""Draw edges with probabilities that follow their scores. Sparsifiers, sketches and solvers share this."""
