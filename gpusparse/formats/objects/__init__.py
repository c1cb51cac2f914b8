"""Data frames and NetworkX graphs."""
