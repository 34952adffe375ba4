"""Answers a freeze with a rhythmic cue."""
