from support.browser import browser, page  # noqa: F401
from support.dashboard import real_patients  # noqa: F401
