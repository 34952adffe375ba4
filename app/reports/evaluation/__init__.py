"""Scoring a detector on folders of labelled recordings, and showing the result."""
