"""What a forecast of cohorts reads: each series' draws, the sums of them that are its rows, and one such row."""
