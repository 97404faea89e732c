"""What the owner knows, as the last step of any model: a plan is blended in, and known amounts are added.

``figures.py`` lays a plan on the periods, and ``record.py`` sets it beside history's own forecasts of the past.
``trust.py`` learns from that record, and ``pooling.py`` from those of other lines. ``blending.py`` has the equations of
the periods to come, which ``graph.py`` and ``exact.py`` both use. ``docs/models/plans.md`` gives the model.
"""
