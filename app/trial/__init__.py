"""The cued test of `fogwatch trial`."""
