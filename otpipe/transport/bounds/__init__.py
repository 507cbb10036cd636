"""The kernels of a search's lower bounds. `queue` applies them, the cheapest first."""
