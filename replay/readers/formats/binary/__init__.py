"""Formats that a library opens. Each gives its columns as a table, to be read like any other."""
