"""What the models with a trend and a fixed seasonal pattern have in common."""
