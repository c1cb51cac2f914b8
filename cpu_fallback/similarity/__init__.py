"""The CPU code for kernel graphs."""
