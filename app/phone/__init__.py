"""The page that makes a phone a sensor and a cue player, and the server that phones talk to."""
