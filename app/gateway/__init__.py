"""One running gateway: its patients, analyses and outputs."""
