"""Rows with two dates. ``triangles.py`` makes a triangle long, and ``log.py`` turns any records into a `CohortLog`."""
