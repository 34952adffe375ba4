"""The studies of `fogwatch assess`, one module each, and the output that they share."""
