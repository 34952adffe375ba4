"""Past these, a file is refused at once. A week at 100 Hz is 60 million rows, or about 5 GB of text."""

LINE_CHARACTERS = 65_536
COLUMNS = 1024
UNPACKED_BYTES = 64 * 2**30
PACKING_RATIO = 500
"""Recordings shrink 3 to 30 times. Only a file of one repeated line comes near this."""
FILES = 20_000
"""In a folder or a zip."""
WORKBOOK_BYTES = 512 * 2**20
"""Unpacked. A sheet is read whole, and holds a million rows at most."""
WORKBOOK_CELLS = 2_000_000
"""From A1 to a sheet's last cell. A workbook may span more if it is large enough to have filled them."""
WHOLE_BYTES = 2 * 2**30
"""A MATLAB file, or an EDF file inside a zip."""
JSON_BYTES = 512 * 2**20
XDF_BYTES = 4 * 2**30
"""Of the streams that are used, which pyxdf reads whole."""
DOCUMENT_BYTES = 16 * 2**20
"""Configurations, cohort tables and sidecars are read whole."""
