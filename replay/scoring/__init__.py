"""Scores the alerts that the streaming code emitted against the labels of a recording."""
