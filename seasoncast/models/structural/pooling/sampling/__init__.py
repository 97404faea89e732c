"""The hierarchical model in PyMC: ``building.py`` makes it from the arrays of ``inputs.py`` and from ``graph.py``."""
