"""What a study reports of its results: tidy tables, plots and a methods paragraph."""
