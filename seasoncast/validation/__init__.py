"""Checks: exact against sampled, and the sources' published figures."""
