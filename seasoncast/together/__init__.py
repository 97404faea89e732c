"""Related series, fitted together. ``docs/together.md`` is the manual, and ``docs/models/hierarchical.md`` the model.

- ``model/`` states it: the grid, the tiers, what is shared, and what each series has by itself.
- ``exact/`` learns the plug-ins, solves for the shared weights, and makes joint draws, a job at a time.
- ``sampling/`` is the PyMC graph, which takes the same plug-ins.
- ``results/`` holds the draws, and gives any part or sum of them.
- ``hierarchical.py`` is the class that a user names, and ``fitting.py`` runs it.

Only ``hierarchical.py``, ``origins.py`` and ``results/`` are imported with the package, since they are quick.
"""
