"""Where events go. Each module has one table of settings, its flags, and `open`, which yields sinks."""
