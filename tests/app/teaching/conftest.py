from support.browser import browser, page  # noqa: F401
from support.ward import never_stale, puppets_for_ports  # noqa: F401
