"""Exact posteriors in NumPy and SciPy. They share a model's inputs with its PyMC graph, and nothing else."""
