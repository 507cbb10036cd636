"""The job made of generated instances: solver x n x eps (or eta) x repeat, and its analysis."""
