"""One subpackage for each question asked of a signal."""
