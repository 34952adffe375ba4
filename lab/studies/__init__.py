"""The studies of `fogwatch assess`. Each one's module has `assess(run)`. They need the extra `studies`."""
