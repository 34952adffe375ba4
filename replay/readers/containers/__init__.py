"""Where bytes are kept: files, archives and workbooks."""
