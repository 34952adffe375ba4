"""Seeded simulations of sensors and people."""
