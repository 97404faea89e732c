"""The count model of Oliver (1987), sections 3 to 6."""
