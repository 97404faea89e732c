"""The PyMC model. ``graph.py`` has its variables, and ``building.py`` puts them together."""
