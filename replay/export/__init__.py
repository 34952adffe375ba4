"""A stream in other programs' formats. Each file's times count from its own first sample."""
