"""Graph formats that declare their size, and number their vertices."""
