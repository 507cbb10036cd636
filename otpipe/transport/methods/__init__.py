"""The ways to solve a pair. `routing.METHODS` lists them.

Each is a folder with the same three functions:

    __init__.estimate(size)   its time and memory, or None for a pair that it does not take
    method.solve(problem)     the `Solution`
    method.warm_up(size)      compiles or loads the kernels that such pairs usually need

`method` is imported only when it is needed. `sinkhorn` is no method, but the steps that `dense` and
`grid` share, and `on_support` is the frame of the methods that see only the bins with mass.

The times are for one core of about 3 GHz at the default accuracy, fitted to the speed benchmark.
A pair's own time can be a few times more or less, as its measures are more or less alike.
"""
