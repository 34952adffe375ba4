"""Detects freezing of gait from a worn motion sensor. Research software, not a certified medical device."""
