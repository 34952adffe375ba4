"""Recorded and simulated sources, and scoring against their labels."""
