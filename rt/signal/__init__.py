"""From raw samples to windows: checks, resampling, filters and buffers."""
