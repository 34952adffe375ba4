"""Settings, flags and wiring for each analysis that can run beside the freeze detector."""
