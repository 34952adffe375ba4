"""One page for a whole study, from the tables of `detect`."""
