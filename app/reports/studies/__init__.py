"""The results of `fogwatch assess`, as tables and pages."""
