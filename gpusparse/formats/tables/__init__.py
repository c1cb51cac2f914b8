"""Tables of edges and matrices, as text or typed. `deciding.py` alone says what a table is."""
