"""The model: the grid, the tiers, what is shared, and what each series has by itself."""
