"""Files, frames and the saved format, to and from plain arrays. Nothing here knows `Graph`.

`registry.py` has the table of graph formats, by which `reading.py` and `writing.py` go.
"""
