"""Trend plus season, plus error."""
