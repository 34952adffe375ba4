from support.ward import never_stale, puppets_for_ports  # noqa: F401
