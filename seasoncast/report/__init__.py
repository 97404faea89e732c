"""Pictures of series and fits, and the HTML page."""
