"""Finds the people and the recordings of a study in a folder. Whatever is left out is named in a note."""
