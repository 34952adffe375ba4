"""Settings, from the configuration file and from flags."""
