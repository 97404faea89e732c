"""A whole run: :class:`RunSpec` says what it is, and :func:`run` does it.

``reading.py`` reads the data and decides whether its series are pooled. ``fitting.py`` fits one model. Series that are
fitted apart are a ``catalogue.py``, whose ``jobs.py`` run on threads or on Dask, as its ``partitions.py`` may too.
``dask_frames.py`` brings the rows of each of a Dask frame's series together.
"""
