"""Bridges to NetworkX and to data frames."""
