"""Opens recordings by their content."""
