"""The CPU code for random graphs."""
