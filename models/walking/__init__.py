"""Gait measures of a whole recording: bouts of walking, turns, and what each freeze interrupted."""
