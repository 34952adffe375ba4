"""What a study reports of its runs: tidy tables, plots and a methods paragraph."""
