"""The CPU code for a sketch's samples and queries."""
