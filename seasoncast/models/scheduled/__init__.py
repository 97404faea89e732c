"""Lines that are paid in instalments, on or near due dates. See ``docs/models/scheduled.md``.

``schedule.py`` finds the due dates and matches the payments to them.
``graph.py`` and ``exact.py`` each solve the model.
"""
