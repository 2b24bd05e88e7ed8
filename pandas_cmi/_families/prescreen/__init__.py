"""Which pairs of a wide frame are worth a test. It decides nothing, so it needs no level."""
