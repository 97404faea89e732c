"""Related series, pooled. ``docs/together.md`` is the manual, and ``docs/models/hierarchical.md`` the model.

- ``hierarchical.py`` is the class that a user names.
- ``model/`` states it: the grid, the tiers, what is shared, and what each series has by itself.
- ``exact/`` learns the plug-ins, solves for the shared weights, and makes joint draws. See ``posterior.py``.
- ``sampling/`` is the PyMC graph, which takes the same plug-ins.
"""
