"""Graphs and cuts in the file formats that people have."""
