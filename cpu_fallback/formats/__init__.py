"""The CPU code for parsing text."""
