"""Clouds that are samples: their common scale, their subsamples, and what misleads without them."""
