"""The kit for builders of devices: message schemas, a test of a cueing device, and a broker for it."""
