"""Shows the results of `detect` and `evaluate`."""
