"""Stochastic averaged gradient on the semi-dual, which the paper calls GCPB.

This is Algorithm 1 of Genevay, Cuturi, Peyre and Bach (2016). Their potential is
eta (v - log c), so their start from zero is v = log c. The step is 1 / (n L), with
L = max(r) / eta. The output is B(u, v) with the u that makes the rows exact.
"""

from functools import cached_property

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.paper import simd
from otpipe.transport.methods.paper.algorithm import Algorithm
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS, MatrixKernel
from otpipe.transport.methods.paper.problem import Point, Problem
from otpipe.transport.settings import Settings

# The stopping rule takes two passes over the matrix, so it is tested once an epoch.
_PASSES_PER_EPOCH = 4
_SHORTEST_EPOCH = 256


class Sag(Algorithm):
    """One iteration is one sampled row."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        assert isinstance(problem.kernel, MatrixKernel)
        rows, columns = problem.kernel.sizes
        self._kernel = problem.kernel
        self._epoch = max(_PASSES_PER_EPOCH * rows, _SHORTEST_EPOCH)
        self._random = np.random.default_rng(settings.seed)
        self._gradients = np.zeros((rows, columns))
        self._direction = np.zeros(columns)
        cold = problem.start is None
        self._v = (problem.log_marginals if cold else self.point.potentials)[COLUMNS].copy()

    def advance(self, steps: int) -> None:
        (r, c), exponents = self.problem.marginals, self._kernel.exponents[ROWS]
        end = self.iterations + steps
        while self.iterations < end and not self.finished:
            place = self.iterations % self._epoch
            if place == 0:
                self._samples = self._random.integers(r.size, size=self._epoch)
            samples = self._samples[place : place + end - self.iterations]
            _ascend(samples, exponents, r, c, self._v, self._gradients, self._direction)
            self.updates = self.iterations = self.iterations + samples.size
            if self.iterations % self._epoch == 0:
                self.finished = self._with_exact_rows().error() <= self.problem.tolerance
        vars(self).pop("point", None)

    @cached_property
    def point(self) -> Point:  # type: ignore[override]
        """Made on request, since it takes a pass over the matrix."""
        self._kernel.forget()
        return self._with_exact_rows()

    def _with_exact_rows(self) -> Point:
        u = np.zeros(self._kernel.sizes[ROWS])
        return Point(self.problem, (u, self._v.copy())).scaled(ROWS)


@kernel
def _ascend(
    samples: Indices,
    exponents: Floats,
    r: Floats,
    c: Floats,
    v: Floats,
    gradients: Floats,
    direction: Floats,
) -> None:
    """For each sample i: g_i = r_i (c - softmax(v - C_i / eta)), and v += step * sum_k g_k."""
    step = 1 / (r.size * simd.largest(r))
    entries = np.empty(v.size)
    for i in samples:
        simd.shifted_exp(v, exponents[i], entries)
        share, mass, stored = 1 / simd.total(entries), r[i], gradients[i]
        for j in range(v.size):
            gradient = mass * (c[j] - share * entries[j])
            direction[j] += gradient - stored[j]
            stored[j] = gradient
        for j in range(v.size):
            v[j] += step * direction[j]
