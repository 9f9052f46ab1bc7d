"""Tables as people keep them, in CSV and .xlsx: reading them, and writing them so that text stays text."""
