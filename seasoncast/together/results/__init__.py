"""A panel's fit, its parts, its table and its file."""
