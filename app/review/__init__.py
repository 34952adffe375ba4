"""The page on which a person checks and corrects the episodes of a recording."""
