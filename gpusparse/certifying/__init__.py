"""A bound on the error of all cuts of a digraph that does not pay for its balance."""
