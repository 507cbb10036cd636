"""Finding the nearest measures to one query, while solving as few pairs as possible."""
