"""Cohorts whose amounts arrive over time: Oliver's (1987) model, with an uncertain curve and related totals.

``cells.py``        bins the ages
``components.py``   what varies from cohort to cohort, with the priors' scales
``layout.py``       gathers those for one flow, and ``flows.py`` does so for what comes in and for what is reversed
``equations.py``    each cell's mean and its derivatives; ``noise.py`` has its variance
``learning.py``     finds the mode and the scales, with ``gaussian.py`` to solve each step
``exact.py``        draws from the posterior
``graph.py``        the same model in PyMC, which ``guide.py`` makes easy for NUTS
``facts.py``        what a forecast keeps beside the draws
"""
