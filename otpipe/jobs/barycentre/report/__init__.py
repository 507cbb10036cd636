"""The page of a store of barycentres."""
