"""Every main job on a GPU, checked and timed beside its rivals: `python -m bench gpu --report FOLDER`.

It needs no installation, no network and no data, and no package but CuPy and those that gpusparse itself
needs.
"""
