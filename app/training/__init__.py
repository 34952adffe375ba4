"""Wires data sets, training and scoring into a model folder."""
