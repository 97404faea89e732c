"""The one result, :class:`Forecast`, with its tables, its words and its file.

A forecast asks everything of a ``Predictive``: the posterior predictive distribution of some series. ``predictive.py``
says what that offers, and ``one_series.py``, ``sums.py`` and ``several.py`` provide it from one model's posterior, from
joint draws and from a list of fits. ``table.py`` builds every table, and ``summary.py`` every summary.
"""
