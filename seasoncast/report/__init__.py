"""Pictures of series and fits."""
