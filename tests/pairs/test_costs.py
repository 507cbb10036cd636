"""Every ground cost and the mass penalty, from a job's options to its store, against POT."""

import functools
import json
import subprocess
import sys
import threading

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import otpipe
from otpipe.jobs.collection.cost_function import CostFunction
from tests.support import blobs, invoke

RANDOM = np.random.default_rng(0)
CLOUDS = [(RANDOM.uniform(-80, 80, (n, 2)), RANDOM.uniform(0.5, 2, n)) for n in (4, 7, 5)]
IMAGES = blobs(3, side=4) * [[[1]], [[3]], [[0.2]]]
PIXELS = np.argwhere(np.ones((4, 4))).astype(float)
GRIDS = [(PIXELS, image.ravel()) for image in IMAGES]


def haversine(x, y):
    (north, east), (up, right) = np.radians(x.T)[..., None], np.radians(y.T)
    half = (
        np.sin((north - up) / 2) ** 2 + np.cos(north) * np.cos(up) * np.sin((east - right) / 2) ** 2
    )
    return 2 * 6371 * np.arcsin(np.sqrt(half))


def on_a_cylinder(x, y, period):
    gaps = np.abs(x[:, None] - y)
    gaps[..., 0] = np.minimum(gaps[..., 0] % period, -gaps[..., 0] % period)
    return (gaps**2).sum(axis=2)


def uphill(x, y):
    return cdist(x, y) + 0.5 * (y[:, 0] - x[:, :1]) + 1


def exact(first, second, between, penalty=None):
    (x, a), (y, b) = first, second
    if penalty is None:
        return ot.emd2(a / a.sum(), b / b.sum(), between(x, y))
    padded = np.pad(between(x, y), (0, 1), constant_values=penalty)
    padded[-1, -1] = 0
    total = a.sum() + b.sum()
    return total and total * ot.emd2(np.r_[a, b.sum()] / total, np.r_[b, a.sum()] / total, padded)


def assert_brackets(results, measures, between, root=1, penalty=None):
    expected = np.array([[exact(a, b, between, penalty) for b in measures] for a in measures])
    slack = 1e-9 * expected.max()
    assert (results.status == 1).all()
    assert (results.lower_bound <= expected + slack).all()
    assert (results.cost >= expected - slack).all()
    np.testing.assert_allclose(results.cost, expected, rtol=0.01, atol=slack)
    np.testing.assert_allclose(results.distance, results.cost ** (1 / root))


SQUARED = functools.partial(cdist, metric="sqeuclidean")
CASES = {
    "cosine": (CLOUDS, {"cost": "cosine"}, functools.partial(cdist, metric="cosine"), 1),
    "great-circle": (CLOUDS, {"cost": "great-circle"}, haversine, 1),
    "power": (CLOUDS, {"cost": "euclidean", "power": 3}, lambda x, y: cdist(x, y) ** 3, 3),
    "grid power": (
        GRIDS,
        {"cost": "euclidean", "power": 1.5},
        lambda x, y: cdist(x, y) ** 1.5,
        1.5,
    ),
    "period": (CLOUDS, {"period": [50, 0]}, functools.partial(on_a_cylinder, period=50), 2),
    "grid period": (GRIDS, {"period": "4x0"}, functools.partial(on_a_cylinder, period=4), 2),
    "penalty": (CLOUDS, {"cost": "euclidean", "mass_penalty": 30}, cdist, 1),
    "grid penalty": (GRIDS, {"mass_penalty": 1.5}, SQUARED, 2),
}


def write(measures, folder):
    if measures is GRIDS:
        np.save(folder / "images.npy", IMAGES)
        return folder / "images.npy"
    rows = [
        (f"c{k}", *p, w) for k, cloud in enumerate(measures) for p, w in zip(*cloud, strict=True)
    ]
    lines = ["name,x,y,weight", *(",".join(map(str, row)) for row in rows)]
    (folder / "clouds.csv").write_text("\n".join(lines))
    return folder / "clouds.csv"


@pytest.mark.parametrize("case", CASES)
def test_python_a_shell_and_a_job_file_mean_the_same_cost(case, out, tmp_path):
    measures, options, between, root = CASES[case]
    source = write(measures, tmp_path)
    results = otpipe.pairwise(source, out=out, **options)
    assert_brackets(results, measures, between, root, options.get("mass_penalty"))

    flags = [
        f"--{name.replace('_', '-')}={','.join(map(str, v)) if isinstance(v, list) else v}"
        for name, v in options.items()
    ]
    keys = [f"{name} = {json.dumps(v)}" for name, v in (options | {"input": str(source)}).items()]
    (tmp_path / "job.toml").write_text("\n".join(["[pairwise]", *keys]))
    for command in ("pairwise", source, *flags), ("run", tmp_path / "job.toml"):
        assert "; 0 to solve" in invoke(*command, "-o", out).stderr
    refused = invoke("pairwise", source, *flags[:-1], "-o", out, "--update")
    assert refused.exit_code == 2
    assert f"{list(options)[-1]} is" in refused.stderr
    assert invoke("export", out, "-o", tmp_path / "out.npy").exit_code == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), results.distance)


def test_a_penalty_keeps_the_masses_and_takes_empty_measures(out):
    line = np.arange(4.0)[:, None]
    rows = np.array([[3.0, 0, 0, 0], [0, 1, 0, 4], [0, 0, 0, 0], [0, 0, 0, 0]])
    options = {"cost": "cityblock", "mass_penalty": 1.0, "rtol": 1e-6, "out": out}
    results = otpipe.pairwise(rows, **options)
    assert_brackets(results, [(line, row) for row in rows], cdist, penalty=1.0)
    np.testing.assert_allclose(results.cost[0], [0, 7, 3, 3])
    np.testing.assert_allclose(results.moved_mass[0, 1:], [1, 0, 0], atol=1e-5)

    rows[0] *= 2  # the same measure, were it scaled to mass 1
    np.testing.assert_allclose(otpipe.pairwise(rows, update=True, **options).cost[0], [0, 10, 6, 6])
    with pytest.raises(otpipe.InputError, match="all zero"):
        otpipe.pairwise(rows)


def test_a_run_says_once_that_it_scales_unlike_masses_away(tmp_path):
    def mentions(images, *options):
        np.save(tmp_path / "in.npy", images)
        done = invoke("pairwise", tmp_path / "in.npy", "-o", tmp_path / "o.zarr", *options)
        assert done.exit_code == 0
        return done.stderr.count("--mass-penalty")

    assert mentions(IMAGES, "--against", tmp_path / "in.npy") == 1
    assert mentions(IMAGES, "--overwrite", "--mass-penalty", 2) == 0
    assert mentions(IMAGES / IMAGES.sum(axis=(1, 2), keepdims=True), "--overwrite") == 0


def test_a_pair_with_no_allowed_plan_fails_alone(out, tmp_path):
    cost = np.abs(np.subtract.outer(np.arange(4.0), np.arange(4.0)))
    cost[:2, 2:] = cost[2:, :2] = np.inf
    np.savetxt(tmp_path / "cost.csv", cost, delimiter=",")
    np.save(tmp_path / "in.npy", [[1, 0, 1, 0], [0, 1, 0, 1], [3, 0, 1, 0]])
    done = invoke("pairwise", tmp_path / "in.npy", "-o", out, "--cost", tmp_path / "cost.csv")
    assert done.exit_code == 3
    results = otpipe.open_results(out)
    assert results.status[0].values.tolist() == [1, 1, 3]
    np.testing.assert_allclose(results.cost[0], [0, 1, np.nan])
    failures = json.loads(invoke("status", out, "--json").stdout)["failures"]
    assert [each["name"] for each in failures] == ["source 0, target 2", "source 1, target 2"]
    assert all("plan" in each["reason"] for each in failures)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (IMAGES, {"power": 2}, "with the cost euclidean"),
        (IMAGES, {"cost": np.ones((16, 16)), "period": 3}, "named cost"),
        (IMAGES, {"period": "daily"}, "period must be"),
        (IMAGES, {"period": (1, 2, 3)}, "period has 3 numbers"),
        (IMAGES, {"cost": "cosine"}, "cosine"),
        ([CLOUDS[0], (2 * CLOUDS[1][0], CLOUDS[1][1])], {"cost": "great-circle"}, "measure 1.*lat"),
        (CLOUDS, {"cost": lambda x, y: np.ones(3)}, "must return"),
        (CLOUDS, {"cost": lambda x, y: 1 / 0}, "raised ZeroDivisionError"),
        (CLOUDS, {"cost": lambda x, y, lock=threading.Lock(): 0}, "cannot be sent"),  # noqa: B008
    ],
)
def test_a_cost_that_cannot_work_is_refused_before_any_pair(out, source, options, message):
    with pytest.raises(otpipe.InputError, match=message):
        otpipe.pairwise(source, out=out, **options)
    assert not (out / "status").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("source", "measures"), [(CLOUDS, CLOUDS), (IMAGES, GRIDS)])
def test_a_function_is_not_taken_for_symmetric_nor_for_another(out, source, measures):
    def run(part, scale, **options):
        return otpipe.pairwise(part, out=out, cost=lambda x, y: scale * uphill(x, y), **options)

    run(source[:2], 1)
    assert_brackets(run(source, 1), measures, uphill)
    assert_brackets(run(source[::-2], 1, update=True), measures[::-2], uphill)
    for update in False, True:
        with pytest.raises(otpipe.InputError, match="another cost function"):
            run(source[::-2], 2, update=update)


def test_a_function_that_reads_a_file_is_known_by_its_costs(out, tmp_path):
    def cost(x, y):
        return np.loadtxt(tmp_path / "scale") * cdist(x, y)

    np.savetxt(tmp_path / "scale", [1])
    otpipe.pairwise(CLOUDS, out=out, cost=cost)
    np.savetxt(tmp_path / "scale", [2])
    with pytest.raises(otpipe.InputError, match="another cost function"):
        otpipe.pairwise(CLOUDS, out=out, cost=cost)


MODULE = """
import dataclasses, functools
import numpy as np
from scipy.spatial.distance import cdist

TABLE = {"cap": np.array([500.0]), "tags": {"a", "b", "c"}}

def power(depth):
    return power(depth - 1) if depth else 1

@dataclasses.dataclass
class Capped:
    scale: float
    smaller = staticmethod(lambda a, b: np.minimum(a, b))
    def __call__(self, x, y, metric):
        return self.scale * self.smaller(cdist(x, y, metric), TABLE["cap"]) ** power(2)

cost = functools.partial(Capped(2.0), metric="euclidean")
"""


def digest_of(text, file):
    file.write_text(text)
    namespace = {"__name__": "__main__"}
    exec(compile(text, str(file), "exec"), namespace)
    return CostFunction(namespace["cost"]).digest


@pytest.mark.slow
def test_a_function_is_known_by_all_that_it_uses_but_not_by_its_place(tmp_path):
    edits = [("500", "501"), ("else 1", "else 2"), ("2.0", "3.0"), ("minimum", "maximum")]
    edits += [("euclidean", "cityblock"), ("", "")]
    digests = [digest_of(MODULE.replace(*edit), tmp_path / "a.py") for edit in edits]
    assert len(set(digests)) == len(edits)
    report = f"from {CostFunction.__module__} import CostFunction; print(CostFunction(cost).digest)"
    script = f"# in another place and process\n{MODULE}\n{report}"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == digests[-1]


@pytest.mark.slow
def test_workers_get_the_function_as_it_was_imported(tmp_path, monkeypatch):
    source = "from scipy.spatial.distance import cdist\ndef cost(x, y): return 2 * cdist(x, y)"
    (tmp_path / "my_costs.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    cost = __import__("my_costs").cost
    (tmp_path / "my_costs.py").write_text(source.replace("2 *", "30 *"))
    assert_brackets(otpipe.pairwise(CLOUDS, cost=cost, workers=2), CLOUDS, cost)
