"""The model of de Alba and Mendoza (2001)."""
