"""Time columns, and the repair of their stamps."""
