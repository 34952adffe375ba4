"""The measurements behind `fogwatch bench`. docs/performance.md gives the method."""
