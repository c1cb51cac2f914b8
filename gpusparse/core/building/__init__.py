"""Check what a caller or a reader gives, and turn it into an edge table."""
