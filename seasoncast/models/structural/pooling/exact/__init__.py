"""The fast posterior: empirical Bayes for the hyperparameters, with a mean-field step for each series' mixture.

It is exact for the default graph, which plugs in the same estimates.

- ``elimination.py`` is the Normal posterior of the shared weights, and ``jobs.py`` updates a job's series given it.
- ``learning.py`` alternates those two to estimate the prior scales, and ``solving.py`` runs it over a whole panel.
- ``machines.py`` says where the jobs are done.
- ``ties.py`` finds the series that move together beyond what their groups share.
- ``drawing.py`` makes joint draws from the solution, and ``own.py`` those of the series that are not smooth.
- ``reconciling.py`` moves each sum towards the forecast from its own history.
"""
