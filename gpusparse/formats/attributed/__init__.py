"""Graph formats that name their vertices, and may give edges attributes."""
