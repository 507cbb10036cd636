"""The dense plan's cost is summed in plain float64, so it must carry an honest allowance."""

from fractions import Fraction

import numpy as np
import pytest

from otpipe.transport.geometry import Matrix
from otpipe.transport.methods.dense import stages
from otpipe.transport.proof.progress import Progress
from otpipe.transport.settings import Settings


@pytest.mark.parametrize(("n", "m"), [(3, 5), (20_001, 3), (3, 20_001), (701, 499)])
@pytest.mark.parametrize("constant", [0.1, -0.7, 1 / 3])
def test_sums_of_equal_terms_never_fall_below_the_true_cost(n, m, constant):
    """Their roundings all lean one way. Every plan costs the constant times its mass."""
    a, b, progress = np.full(n, 1 / n), np.full(m, 1 / m), Progress(Settings().tolerance, 10, False)
    stages.solve(Matrix(np.full((n, m), constant)), a, b, 0.0, progress)
    masses = n * Fraction(a[0]), m * Fraction(b[0])
    assert progress.cost >= max(Fraction(constant) * mass for mass in masses)
    assert progress.cost == pytest.approx(constant, rel=1e-10)
