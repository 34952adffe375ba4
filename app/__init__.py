"""The command line and what it wires together. Not a Python API."""
