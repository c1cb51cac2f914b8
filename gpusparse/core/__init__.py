"""Graph, Cuts, labels and the edge table."""
