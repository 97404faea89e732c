"""What a fit gives back: the Fit, its posterior, its summary, its DataTree and its file."""
