"""The page for a store of nearest neighbours."""
