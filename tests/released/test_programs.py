"""Programs written for a release keep working. Each interface-*.json lists what one offered."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import otpipe
from otpipe.cli import main
from otpipe.job_files.model import JobFile
from otpipe.job_files.problems import _keys
from tests.support import client, invoke  # noqa: F401

RELEASES = [json.loads(f.read_text()) for f in sorted(Path(__file__).parent.glob("interface-*"))]
HISTOGRAMS = np.eye(4)[[0, 1, 3]]
DISTANCES = np.array([[0, 1, 3], [1, 0, 2], [3, 2, 0]])


@pytest.mark.parametrize("released", RELEASES)
def test_every_name_option_and_key_is_still_there(released):
    assert set(released["names"]) <= set(otpipe.__all__)
    for name, options in released["commands"].items():
        parameters = main.get_command(None, name).params
        offered = {text for each in parameters for text in each.opts + each.secondary_opts}
        assert set(options.split()) <= offered, name
    assert set(released["job_file_keys"].split()) <= {".".join(key) for key in _keys(JobFile)}


@pytest.mark.parametrize(
    ("name", "released"), [item for each in RELEASES for item in each["functions"].items()]
)
def test_arguments_keep_their_places_and_defaults(name, released):
    parameters = inspect.signature(getattr(otpipe, name)).parameters
    positional = [key for key, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert positional[: len(released["positional"].split())] == released["positional"].split()
    assert {key: parameters[key].default for key in released["defaults"]} == released["defaults"]


def test_a_program_that_solves_one_pair():
    a, b = np.zeros((2, 8, 8))
    a[0, 0], b[3, 4] = 1, 7
    solution = otpipe.solve(a, b, "sqeuclidean", "exact", spacing=2)
    assert isinstance(solution, otpipe.Solution)
    assert (solution.cost, solution.lower_bound, solution.distance) == pytest.approx((100, 100, 10))
    assert (solution.converged, solution.solver, solution.cost_name) == (
        True,
        "exact",
        "sqeuclidean",
    )
    assert solution.plan()[0, 3 * 8 + 4] == pytest.approx(1)
    for name in [
        "iterations",
        "marginal_error",
        "updates",
        "gradient_calls",
        "eta",
        "iteration_bound",
    ]:
        assert np.isreal(getattr(solution, name))
    assert solution.trace is None
    assert otpipe.solve([1, 0], [0, 1], [[0, 3], [5, 0]]).distance == pytest.approx(3)
    with pytest.raises(ValueError, match="negative"):
        otpipe.solve([1, -1], [0, 1])


def test_a_program_that_solves_a_collection(tmp_path, client):  # noqa: F811
    out = tmp_path / "out.zarr"
    results = otpipe.pairwise(HISTOGRAMS, HISTOGRAMS, out, [(0, 2), (2, 1)], client, None, tile=1)
    np.testing.assert_allclose(results.distance, [3, 2])
    assert otpipe.open_results(out).target_index.values.tolist() == [2, 1]
    arrays = "cost lower_bound iterations marginal_error seconds status finished_by distance"
    assert set(results.data_vars) == set(arrays.split())
    assert results.settings == {
        **{"kind": "pairwise", "against": True, "pairs": True, "cost": "sqeuclidean"},
        **{"solver": "auto", "rtol": 0.01, "eps": None, "eta": None, "tol": None},
        **{"trace": False, "seed": 0, "step_scale": 1.0},
    }


def test_a_script_with_a_job_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("rows.csv", HISTOGRAMS, delimiter=",")
    Path("job.toml").write_text(
        'output = "out.zarr"\ntime_limit = "1h"\nretry = true\n'
        '[pairwise]\ninput = "measures.zarr"\ncost = "cityblock"\nrtol = 0.005\nmax_iter = 1e6'
    )
    for line in (
        "ingest rows.csv -o measures.zarr --no-header --spacing 2",
        "run job.toml",
        "pairwise measures.zarr -o out.zarr --cost cityblock --rtol 0.005 --max-iter 1000000",
        "verify out.zarr",
        "export out.zarr -o out.npy",
    ):
        assert invoke(*line.split()).exit_code == 0, line
    np.testing.assert_allclose(np.load("out.npy"), 2 * DISTANCES, rtol=0.005)
    facts = json.loads(invoke("status", "out.zarr", "--json").stdout)
    assert (facts["state"], facts["converged"], facts["unit"]) == ("finished", 3, "pairs")
