"""Exact cut values, and the measures that are made of them."""
