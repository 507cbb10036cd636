import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otpipe
from otpipe import Cloud, InputError
from tests.search.exact import assert_proven, exact_matrix
from tests.support import blobs

RANDOM = np.random.default_rng(0)


def clouds(count=24, dimension=2, scale=1.0, shift=0.0, seed=0):
    random = np.random.default_rng(seed)
    return [
        Cloud(
            shift
            + scale * (random.normal(size=dimension) + random.normal(size=(n, dimension)) / 3),
            random.uniform(0.1, 1, n),
        )
        for n in random.integers(1, 9, count)
    ]


def histograms(count=24, bins=12, seed=0):
    weights = np.random.default_rng(seed).random((count, bins))
    return weights * (weights >= np.median(weights, axis=1, keepdims=True))


def tilted(x, y):
    """Neither symmetric nor positive."""
    return np.abs(x[:, None] - y).sum(axis=2) + np.sin(x[:, :1]) - y[:, 1] - 1


IMAGES = blobs(24, side=6) ** 3
ASYMMETRIC = RANDOM.uniform(0, 5, (12, 12))
FORBIDDING = np.where(RANDOM.random((12, 12)) < 0.6, np.inf, ASYMMETRIC)
CASES = {
    "images": (IMAGES, {}),
    "images, cityblock": (IMAGES, {"cost": "cityblock", "spacing": [0.5, 3]}),
    "images, euclidean": (IMAGES, {"cost": "euclidean"}),
    "images, cubes": (IMAGES, {"cost": "euclidean", "power": 3}),
    "images, periodic": (IMAGES, {"period": 6}),
    "images, a function": (IMAGES, {"cost": tilted}),
    "volumes": (RANDOM.random((16, 3, 2, 5)) ** 8, {"spacing": [1, 2, 0.3]}),
    "lines": (histograms(), {}),
    "words": (histograms(), {"coordinates": RANDOM.normal(size=(12, 40)), "cost": "euclidean"}),
    "asymmetric": (histograms(), {"cost": ASYMMETRIC}),
    "negative": (histograms(), {"cost": ASYMMETRIC - 9}),
    "forbidden moves": (histograms(12), {"cost": FORBIDDING}),
    "clouds": (clouds(), {}),
    "clouds on a line": (clouds(dimension=1), {"cost": "euclidean", "power": 1.5}),
    "clouds in 5-D": (clouds(dimension=5), {"cost": "cityblock"}),
    "clouds in 300-D": (clouds(dimension=300), {"cost": "euclidean"}),
    "clouds in 20-D, cosine": (clouds(dimension=20), {"cost": "cosine"}),
    "far clouds in 20-D": (clouds(dimension=20, scale=1e-30, shift=1e-21), {}),
    "words, penalty": (histograms(), {"coordinates": RANDOM.random((12, 16)), "mass_penalty": 2}),
    "far clouds": (clouds(shift=1e12), {}),
    "tiny clouds": (clouds(scale=1e-60), {}),
    "huge clouds": (clouds(scale=1e60), {"cost": "euclidean"}),
    "cosine": (clouds(dimension=3), {"cost": "cosine"}),
    "great-circle": (clouds(scale=20, shift=[0, 180]), {"cost": "great-circle"}),
    "one axis wraps": (clouds(), {"cost": "cityblock", "period": [1.5, 0]}),
    "a function": (clouds(), {"cost": tilted}),
    "images, small penalty": (IMAGES, {"mass_penalty": 0.4}),
    "images, some empty": (IMAGES * (np.arange(24) % 9 > 0)[:, None, None], {"mass_penalty": 6}),
    "clouds, penalty": (clouds(), {"mass_penalty": 1, "cost": "euclidean"}),
    "negative, penalty": (histograms(), {"mass_penalty": 1, "cost": FORBIDDING - 1}),
    "exact": (IMAGES, {"solver": "exact"}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("measures", "options"), CASES.values(), ids=CASES)
def test_the_list_is_proven_under_every_cost(measures, options):
    found = otpipe.neighbours(measures, k=3, workers=1, **options)
    assert_proven(found, exact_matrix(measures, **options))
    assert found.solves.mean() < 0.75 * len(measures)

    index = otpipe.Index(measures, **options)
    for row in 1, 7:
        one = index.query(measures[row], k=4)
        others = np.flatnonzero(one.index != row)[:3]
        assert_array_equal(one.index[others], found["index"][row])
        assert_array_equal(one.cost[others], found.cost[row])


@pytest.mark.parametrize(
    ("queries", "collection", "options"),
    [
        (blobs(5, side=6, seed=1), IMAGES, {}),
        (clouds(5, shift=2, seed=1), IMAGES, {}),
        (IMAGES[:5], clouds(shift=2), {"cost": "euclidean"}),
        (histograms(5, bins=7), histograms(), {"cost": ASYMMETRIC[:7]}),
        (clouds(5, shift=1e40, scale=1e38), clouds(), {}),
    ],
    ids=["images", "clouds among images", "images among clouds", "unlike bins", "far queries"],
)
def test_against_another_collection(queries, collection, options):
    found = otpipe.neighbours(queries, collection, 4, workers=1, **options)
    assert_proven(found, exact_matrix(queries, collection, **options))
    index = otpipe.Index(collection, **options)
    assert_array_equal([index.query(each, 4).index for each in queries], found["index"])


def test_it_is_the_top_of_the_matrix_with_names_and_labels():
    images = {f"im{i}": image for i, image in enumerate(blobs(60))}
    labels = list("abc" * 20)
    found = otpipe.neighbors(images, k=5, labels=labels, workers=1).compute()
    matrix = otpipe.pairwise(images, images, workers=1).cost.values
    np.fill_diagonal(matrix, np.inf)

    assert dict(found.sizes) == {"source": 60, "rank": 5}
    assert_array_equal(found["index"], np.argsort(matrix, axis=1)[:, :5])
    assert_allclose(found.distance**2, np.sort(matrix, axis=1)[:, :5])
    assert_array_equal(found.name, np.array(list(images))[found["index"]])
    assert_array_equal(found.label, np.array(labels)[found["index"]])
    assert 5 <= found.solves.min() <= found.solves.mean() < 10


def test_copies_are_neighbours_at_no_cost_and_ties_go_in_order():
    images = blobs(12)[[0, 1, 0, 2, 0, 3, 0, 0, 4, 1]]
    found = otpipe.neighbours(images, k=3, workers=1).compute()

    assert_proven(found, exact_matrix(images))
    assert found["index"][[0, 4, 7]].values.tolist() == [[2, 4, 6], [0, 2, 6], [0, 2, 4]]
    assert not found.cost[0].any()
    assert found.solves[0] == 4  # itself, for its copies, and the three that share that result

    ring = [Cloud([point]) for point in ([0, 0], [0, 2], [2, 0], [0, -2], [-2, 0], [1, 0])]
    assert otpipe.neighbours(ring, k=3, workers=1)["index"][0].values.tolist() == [5, 1, 2]


def test_k_may_be_the_whole_collection_but_no_more():
    found = otpipe.neighbours(IMAGES[:4], k=3, workers=1)
    assert_proven(found, exact_matrix(IMAGES[:4]))
    assert np.isposinf(found.others_bound).all()
    for options, message in (
        ({"k": 4}, "k of at most 3"),
        ({"k": 6, "Y": IMAGES[:5]}, "k of at most 5"),
        ({"limit": 1}, "only one measure"),
        ({"k": 0}, "whole number"),
        ({"k": 2.5}, "whole number"),
        ({"pairs": [(0, 1)]}, "no option 'pairs'"),
        ({"solver": "sinkhorn", "trace": True}, "no trace"),
    ):
        with pytest.raises(InputError, match=message):
            otpipe.neighbours(IMAGES[:4], **options)


def test_pairs_with_no_allowed_plan_come_last_at_infinite_cost():
    islands = np.where(np.equal.outer([0, 0, 1, 1], [0, 0, 1, 1]), 1 - np.eye(4), np.inf)
    measures = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [1, 1, 1, 1], [1, 3, 0, 0], [1, 0, 2, 0]])
    found = otpipe.neighbours(measures, k=2, cost=islands, workers=1).compute()

    assert_proven(found, exact_matrix(measures, cost=islands))
    assert found["index"][0].values.tolist() == [3, 1]
    assert_allclose(found.cost[[0, 2]], [[0.75, np.inf], [np.inf, np.inf]])


@pytest.mark.parametrize("options", [{"eps": 0.05}, {"eta": 0.3}, {"solver": "sinkhorn", "eps": 1}])
def test_other_kinds_of_accuracy(options):
    found = otpipe.neighbours(IMAGES[:12], k=2, workers=1, **options).compute()
    assert_proven(found, exact_matrix(IMAGES[:12]), converged=False)
    assert (found.status == 1).all()
    assert (found.cost[:, -1] <= found.others_bound + options.get("eps", np.inf)).all()


def test_solves_cut_short_leave_true_bounds_and_a_retry_finishes(out):
    images = blobs(12, side=12)
    options = {"k": 2, "out": out, "workers": 1, "solver": "sinkhorn", "rtol": 0.2}
    with pytest.warns(RuntimeWarning, match="did not converge"):
        found = otpipe.neighbours(images, max_iter=2, **options)
    exact = exact_matrix(images)
    assert_proven(found, exact, converged=False)
    assert_proven(otpipe.neighbours(images, **options), exact, rtol=0.2)


@pytest.mark.parametrize("case", ["images", "asymmetric", "clouds"])
def test_a_collection_larger_than_memory_gives_the_same_lists(case, monkeypatch):
    measures, options = CASES[case]
    whole = otpipe.neighbours(measures[:2], measures, 3, workers=1, **options)
    monkeypatch.setattr(
        "otpipe.jobs.neighbours.planning.solving_memory", lambda: (4000, "each worker")
    )
    found = otpipe.neighbours(measures[:2], measures, 3, workers=1, **options)
    assert_array_equal(found["index"], whole["index"])
    assert_proven(found, exact_matrix(measures[:2], measures, **options))


def test_a_measure_that_the_cost_cannot_take_is_named():
    measures = {"fine": Cloud([[1, 2]]), "also": Cloud([[3, 1]]), "odd": Cloud([[0, 0]])}
    with pytest.raises(InputError, match=r"odd.*origin"):
        otpipe.neighbours(measures, k=1, cost="cosine", workers=1)


def test_digits_need_few_solves(shared_data):
    digits = shared_data / "mnist/t10k-images-idx3-ubyte.gz"
    with np.load(shared_data / "exact/mnist50.npz") as file:
        matrices = dict(file)
    for cost, exact in matrices.items():
        np.fill_diagonal(exact, np.nan)
        found = otpipe.neighbours(digits, k=3, limit=50, cost=cost, workers=1)
        assert_proven(found, exact)
        assert found.solves.mean() < 12
