"""The hierarchical model, as both its fast posterior and its graph take it.

- ``settings.py`` has the user's priors and beliefs, and ``grid.py`` the panel's blocks, pooled levels and jobs.
- ``shared.py`` is the prior of a group's path and effects, and ``terms.py`` ties each series' effects to those.
- ``forms.py`` picks each series' form, and ``lumpy.py`` ties a lumpy line to its groups' path.
- ``members.py`` lays a job's series out on the panel's grid.
- ``variational.py`` has each series' own mixture, its mean-field update and its predictive distribution.
"""
