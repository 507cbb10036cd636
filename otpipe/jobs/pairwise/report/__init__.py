"""The page for a pairwise result."""
