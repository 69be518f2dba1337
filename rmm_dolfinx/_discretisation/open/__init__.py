"""Open domains: matched layers, and the endless solid in which a wave arrives."""
