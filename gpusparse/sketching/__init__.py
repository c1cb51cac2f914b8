"""For-each cut sketches: the paper's Algorithms 3 to 6."""
