"""The clinical report: from recorded events to one printable page."""
