"""The CPU code for the primitives that several features share."""
