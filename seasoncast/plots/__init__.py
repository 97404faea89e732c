"""Figures from plain frames. Each function returns a matplotlib Figure and knows no model."""
