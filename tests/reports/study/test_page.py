import html
import re
import warnings

import numpy as np
import pytest

import otpipe
from otpipe.jobs.study.exponents import exponents
from otpipe.jobs.study.report.page import write_study_report
from otpipe.reports.figures import Gallery
from otpipe.results.store import ResultStore
from tests.support import invoke

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]


class Keeper(Gallery):
    """Keeps the figures instead of drawing them, which is the slow part."""

    def __init__(self):
        object.__setattr__(self, "figures", {})

    def add(self, name, figure):
        self.figures[name] = figure
        return "data:,"


def run(client, folder, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        otpipe.study(out=folder / "<b>.zarr", client=client, tile=2, **{"repeats": 2} | options)
    return ResultStore.open(folder / "<b>.zarr")


def report(store, folder):
    keeper = Keeper()
    write_study_report(store, folder / "page.html", keeper)
    return (folder / "page.html").read_text(), keeper.figures


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_xydata().T


@pytest.fixture(scope="module")
def scaling(client, tmp_path_factory):
    """sag stops at its limit on the dearer cells."""
    axes = {"solvers": ["apdagd", "apdamd", "sag", "exact"], "n": [4, 16], "eps": [0.8, 0.1]}
    return run(client, tmp_path_factory.mktemp("scaling"), max_iter=6000, **axes)


@pytest.fixture(scope="module")
def page_and_figures(scaling, tmp_path_factory):
    return report(scaling, tmp_path_factory.mktemp("page"))


def test_the_page_has_the_exponents_beside_the_proven_ones(scaling, page_and_figures):
    page, _ = page_and_figures
    fit = exponents(otpipe.open_results(scaling.location)).iloc[0]
    estimate = f"{fit.exponent:.2f} ({fit.low:.2f} to {fit.high:.2f})"
    bare = (
        f"{fit.exponent_without_log:.2f} ({fit.low_without_log:.2f} to {fit.high_without_log:.2f})"
    )
    assert f"<td>apdagd</td><td>{estimate}</td><td>{bare}</td><td>2.50, log^(1/2) n</td>" in page
    assert re.search(r"\d+ cells stopped at a limit", page)
    assert html.escape("<b>.zarr") in page
    assert "<b>" not in page


def test_the_page_names_the_solver_with_the_least_work_in_each_cell(scaling, page_and_figures):
    table = page_and_figures[0].split("The least work")[1].split("</table>")[0]
    cells = otpipe.open_results(scaling.location).drop_sel(solver="exact").compute()
    work = np.log(cells.updates).mean("repeat")
    finished = work.where((cells.status == 1).all("repeat"))
    doubt = np.where(work.min("solver") < finished.min("solver"), "?", "")
    expected = np.char.add(finished.idxmin("solver").values.astype(str), doubt)
    assert re.findall(r"<strong>(.*?)<", table) == expected.ravel().tolist()
    assert expected[1, 1] == "apdagd?"  # sag stopped at its limit, with less work so far.


def test_large_sizes_are_written_out_and_their_slopes_and_errors_drawn(client, tmp_path):
    axes = {"n": [256, 1024, 2304], "eps": [8, 4], "solvers": ["sinkhorn", "aam"], "repeats": 1}
    store = run(client, tmp_path, exact_up_to=0, **axes)
    page, figures = report(store, tmp_path)
    legend = [text.get_text() for text in figures["operations-by-eps"].legends[0].texts]
    assert {"n = 1,024", "n = 2,304"} <= set(legend)
    assert "<th>256 to 1,024</th>" in page
    assert figures["errors"].axes[0].get_title() == "cost - exact"
    updates = otpipe.open_results(store.location).updates.sel(solver="sinkhorn").values[..., 0]
    slope = 1 + np.log(updates[1] / updates[0]).mean() / np.log(4)
    drawn = line(figures["local-slopes"].axes[0], "without the logarithm")
    assert drawn[:, 0] == pytest.approx([512, slope - np.log(10 / 8) / np.log(4)])
    costs = line(figures["cost-by-updates"].axes[0], "aam")[1]
    assert costs.size > 1
    assert np.isfinite(costs).all()


@pytest.mark.parametrize(("along", "slope"), [("n", 2.5), ("eps", 1)])
def test_a_log_log_plot_has_the_proven_slope(page_and_figures, along, slope):
    panel = page_and_figures[1][f"operations-by-{along}"].axes[1]
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "log")
    assert np.polyfit(*np.log(line(panel, "proven slope")), 1)[0] == pytest.approx(slope)


def test_cells_at_a_limit_are_marked_and_join_no_line(scaling, page_and_figures):
    sag = page_and_figures[1]["operations-by-n"].axes[2]
    marked = [
        xy for each in sag.lines if each.get_marker() == "^" for xy in each.get_xydata().tolist()
    ]
    assert [16, 6000 * 16] in marked
    assert 16 not in line(sag, "eps = 0.1")[0]


def test_the_errors_drawn_are_the_largest(scaling, page_and_figures):
    cells = otpipe.open_results(scaling.location).sel(solver="apdamd").sortby("eps")
    largest = (cells.cost - cells.exact_cost).max(["n", "repeat"])
    drawn = line(page_and_figures[1]["errors"].axes[0], "apdamd")
    np.testing.assert_allclose(drawn, [cells.eps, largest])


def test_the_values_end_at_the_mean_cost_above_the_exact_one(scaling, page_and_figures):
    cells = otpipe.open_results(scaling.location).sel(solver="apdamd", n=16, eps=0.1).compute()
    panel = page_and_figures[1]["cost-by-updates"].axes[1]
    assert line(panel, "apdamd")[:, -1] == pytest.approx(
        [cells.updates.values.max(), cells.cost.values.mean()]
    )
    assert line(panel, "exact cost")[1, 0] == pytest.approx(cells.exact_cost.values.mean())


@pytest.mark.parametrize(
    ("options", "erased", "expected"),
    [
        ({"solvers": "exact", "n": [4, 9]}, 0, {"seconds", "errors"}),
        ({"trace": False, "exact_up_to": 0}, 0, {"errors"}),
        (
            {"trace": False, "max_iter": 1, "n": [9, 16]},
            0,
            {"operations", "operations-by-n", "seconds"},
        ),
        ({"eps": [1, 0.5]}, 4, set()),
    ],
)
def test_only_what_the_results_allow_is_drawn(client, tmp_path, options, erased, expected):
    store = run(client, tmp_path, **{"solvers": ["sinkhorn", "aam"], "n": 9, "eps": 0.5} | options)
    for tile in list(store.layout.tiles())[:erased]:
        store.tiles.erase(tile)
    page, figures = report(store, tmp_path)
    assert set(figures) == expected
    assert ("cells are pending" in page) == bool(erased)
    assert "nan" not in page.split("</style>")[1]
    for figure in figures.values():
        figure.draw_without_rendering()


def test_an_unfinished_study_gives_one_file_and_figures_for_print(client, tmp_path):
    store = run(client, tmp_path, solvers=["sinkhorn", "greenkhorn"], n=9, eta=0.1, repeats=3)
    store.tiles.erase((1, 0, 0, 0))
    page, folder = tmp_path / "page.html", tmp_path / "figures"
    done = invoke("report", store.location, "-o", page, "--figures", folder, "--format", "pdf")
    assert done.exit_code == 0, done.output
    sources = re.findall(r'(?:src|href)="([^"]*)"', page.read_text())
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    assert "2 cells are pending" in page.read_text()
    saved = {path.name: path.read_bytes()[:4] for path in folder.iterdir()}
    assert len(sources) == len(saved) == 5
    assert saved["ratio-sinkhorn-greenkhorn.pdf"] == saved["cost-by-seconds.pdf"] == b"%PDF"
