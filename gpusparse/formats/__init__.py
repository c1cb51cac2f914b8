"""Files, frames and the saved format, to and from plain arrays. Nothing here knows `Graph`."""
