"""Components, strengths and expanders."""
