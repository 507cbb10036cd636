import base64
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.spatial.distance import cdist, pdist

from otpipe.jobs.pairwise.report.embedding import embed
from otpipe.jobs.pairwise.report.heat_map import Side, heat_map
from otpipe.measures.ingest import ingest
from otpipe.measures.options import ReadOptions
from otpipe.reports.collection import Palette
from otpipe.reports.thumbnails import thumbnails

POINTS = np.random.default_rng(0).normal(size=(30, 2))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_points_in_a_plane_are_recovered_from_a_few_landmarks(scale):
    found = embed(scale * cdist(POINTS, POINTS[:5]), symmetric=True)
    assert_allclose(pdist(found.points), scale * pdist(POINTS), 1e-6)
    assert found.explained == pytest.approx(1)


def test_no_point_is_placed_by_a_missing_distance():
    distances = cdist(POINTS, POINTS[:10])
    distances[4:, 4:] = distances[20, 0] = np.nan
    np.fill_diagonal(distances, 0)
    found = embed(distances, symmetric=True)
    assert 20 not in found.rows and len(found.rows) > 4
    assert_allclose(pdist(found.points), pdist(POINTS[found.rows]), 1e-6)


def test_the_heat_map_puts_each_cluster_in_a_block():
    points = POINTS[:6] / 100 + np.arange(6)[:, None] % 2
    side = Side(list("ababab"), None)
    figure = heat_map(cdist(points, points), True, side, side)
    axes = next(axes for axes in figure.axes if axes.get_label() == "map")
    assert "".join(tick.get_text() for tick in axes.get_yticklabels()) in ("aaabbb", "bbbaaa")
    assert axes.images[0].get_array()[:3, :3].max() < 0.1


def test_rare_labels_share_a_colour():
    palette = Palette([str(label) for label in [*range(20), *range(25)]])
    assert len({palette(str(label)) for label in range(25)}) == len(palette.legend) == 21


def pictures(tmp_path, source, **options):
    store = ingest(source, tmp_path / "m.zarr", ReadOptions(**options))
    uris = thumbnails([(store, row) for row in range(len(store))])
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(u.split(",")[1])))) for u in uris]


@pytest.mark.parametrize(
    ("shape", "options", "expected"),
    [
        ((200, 100), {}, (64, 32)),
        ((10, 10), {"spacing": "1x4"}, (16, 64)),
        ((2, 5, 6), {}, (5, 6)),
        ((7,), {}, (64, 64)),
        ((30,), {"coordinates": POINTS}, (32, 32)),
        ((30,), {"coordinates": POINTS[:, 0]}, (64, 64)),
    ],
)
def test_a_thumbnail_has_the_measures_proportions(tmp_path, shape, options, expected):
    (picture,) = pictures(tmp_path, np.ones((1, *shape)), **options)
    assert (picture.shape, picture.max()) == (expected, 255)


def test_clouds_share_a_frame_with_y_upwards(tmp_path):
    low_left, high_right = pictures(tmp_path, [[[0, 0, 5]], [[9, 9, 5]]], layout="points")
    assert np.argwhere(low_left).tolist() == [[30, 1]]
    assert np.argwhere(high_right).tolist() == [[1, 30]]
