"""The job of distances: all pairs, one collection against another, or a list of pairs."""
