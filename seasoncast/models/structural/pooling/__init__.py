"""Related series, pooled. ``docs/together.md`` is the manual, and ``docs/models/hierarchical.md`` the model.

- ``hierarchical.py`` is the class that a user names, and ``model/`` states the model.
- ``posterior.py`` offers the fast posterior of ``exact/``: empirical Bayes with a variational step.
- ``sampling/`` is the PyMC graph, which plugs in the same estimates.
- ``about.py``, ``cautions.py`` and ``origins.py`` are what a fit keeps beside its draws.
"""
