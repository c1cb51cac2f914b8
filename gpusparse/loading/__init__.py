"""Make graphs, sketches and sets of vertices from files."""
