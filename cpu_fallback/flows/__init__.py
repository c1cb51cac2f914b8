"""The CPU code for flows."""
