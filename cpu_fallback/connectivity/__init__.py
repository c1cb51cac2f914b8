"""The CPU code for components, cores and strengths."""
