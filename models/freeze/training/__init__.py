"""Defines and trains the networks. Needs the extra `train`; nothing at the bedside imports it."""
