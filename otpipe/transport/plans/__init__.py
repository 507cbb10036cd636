"""What a `Solution` makes of its plan: maps, leftovers, interpolations and gradients."""
