"""From a file or a frame to a Panel. `reader.py` lists the stages."""
