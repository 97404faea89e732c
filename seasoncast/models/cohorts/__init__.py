"""Cohorts whose amounts arrive over time: Oliver's (1987) model, with an uncertain curve and related totals.

``cells.py`` bins the ages, and ``components.py`` says what varies from cohort to cohort. ``equations.py`` gives each
cell's mean and its derivatives. ``learning.py`` finds the mode and the scales, through ``gaussian.py``, and ``exact.py``
draws from the posterior. ``graph.py`` is the same model in PyMC.
"""
