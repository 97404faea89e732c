"""Trend times season, plus error."""
