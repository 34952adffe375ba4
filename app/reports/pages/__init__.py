"""Self-contained pages and spreadsheets, in which users' text stays text."""

from .html import page, svg
from .spreadsheet import write_csv

__all__ = ["page", "svg", "write_csv"]
