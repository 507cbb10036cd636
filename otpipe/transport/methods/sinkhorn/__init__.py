"""What the sweeps of `dense` and `grid` share: float32 steps, and the choice of eta."""
