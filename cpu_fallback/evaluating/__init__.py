"""The CPU code for cut values."""
