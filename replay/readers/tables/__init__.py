"""Tables of samples: their dialects, headings and cells."""
