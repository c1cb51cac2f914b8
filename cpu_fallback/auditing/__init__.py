"""The CPU code for the audit."""
