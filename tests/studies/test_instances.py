import numpy as np
import pytest

from otpipe.jobs.study.instances import Grids, RandomCosts, ResizedPairs, Squares, square_image
from otpipe.measures.ingest import ingest
from otpipe.transport.names import GRID_COSTS


def test_a_synthetic_image_is_a_bright_square_on_a_tenth_of_a_dim_background():
    random, corners = np.random.default_rng(0), set()
    for _ in range(50):
        image = square_image(20, random)
        rows, columns = np.nonzero(image > 1)
        assert (np.ptp(rows), np.ptp(columns)) == (5, 5)  # 36 of 400 pixels.
        assert 0 <= image.min() < 0.1
        assert 35 < image.max() <= 50
        corners.add((rows.min(), columns.min()))
    assert len(corners) > 35


@pytest.mark.parametrize(
    "family",
    [lambda seed: Squares(Grids(2, "cityblock", True), seed), lambda seed: RandomCosts(True, seed)],
)
def test_an_instance_depends_on_the_seed_and_the_repeat_alone(family):
    first = family(1).draw(16, 3)
    again = family(1).draw(16, 3)
    assert np.array_equal(first[:2], again[:2])
    assert np.array_equal(first.geometry.dense(), again.geometry.dense())
    assert first.geometry.dense().max() == pytest.approx(1)
    assert (first.a.sum(), first.b.sum()) == pytest.approx((1, 1))
    for other in first.b, family(2).draw(16, 3).a, family(1).draw(16, 4).a:
        assert not np.allclose(first.a, other)


@pytest.mark.parametrize("cost", GRID_COSTS)
@pytest.mark.parametrize("axes", [1, 2, 3])
def test_normalizing_divides_the_costs_by_the_largest(cost, axes):
    plain = Grids(axes, cost, False).of_size(64).dense()
    assert plain[0, 1] == 1
    np.testing.assert_allclose(Grids(axes, cost, True).of_size(64).dense(), plain / plain.max())


def test_a_pair_is_resized_to_each_n_and_then_filled(tmp_path):
    images = np.zeros((3, 4, 4))
    images[:, 0, 0], images[2, 3, 2] = 1, 3
    store = ingest(images, tmp_path / "measures.zarr")
    draw = ResizedPairs(Grids(2, "cityblock", False), store, ((2, 0),), 0.01).open(range(1))
    a, b, _ = draw(4, 0)
    np.testing.assert_allclose(a, np.array([0.25, 0.01, 0.01, 0.75]) / 1.02)
    np.testing.assert_allclose(b, np.array([1, 0.01, 0.01, 0.01]) / 1.03)
