"""Trains a detector, and scores it on people whom it has not seen."""
