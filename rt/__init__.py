"""Samples in, alerts out: the streaming core and its asyncio runtime."""
