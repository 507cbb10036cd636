"""Following what a message says must work. test_roles.py has the messages about tables."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import otpipe
from otpipe import Cloud, InputError
from otpipe.measures.ingest import ingest

RASTER = xr.DataArray(
    np.eye(4)[:2].reshape(2, 2, 2), {"n": [0, 1], "lat": [60, 50], "lon": [10, 15]}
)
IMAGE, LINE = np.ones((4, 4)), pd.Series([1, 2], [0, 1])
COLOURS = np.ones((2, 8, 8, 3))
DATES = np.array(["2020-01-01", "2020-01-03"], "M8[D]")


def flags(options):
    return [f"--{name.replace('_', '-')}" for name in options]


@pytest.mark.parametrize(
    ("source", "given", "cures"),
    [
        (RASTER, {"cost": "great-circle"}, [{"use_positions": True}]),
        (RASTER, {"cost": "great-circle", "as_clouds": True}, [{"use_positions": True}]),
        (
            [IMAGE, IMAGE, IMAGE[1:]],
            {},
            [{"resize": "2x2"}, {"as_clouds": True}, {"skip_invalid": True}],
        ),
        ([[1, 2], [1, 2, 3]], {}, [{"layout": "points"}, {"as_clouds": True}]),
        ([np.ones((9, 2)), np.ones((7, 2))], {}, [{"layout": "points"}, {"resize": "2x2"}]),
        (
            RASTER.rename(lat="y", lon="x"),
            {"cost": "great-circle", "use_positions": True},
            [{"as_clouds": True}],
        ),
        ([IMAGE, Cloud([[0, 0]])], {}, [{"as_clouds": True}]),
        ([[-1, 2], [1, 2]], {}, [{"layout": "points"}, {"skip_invalid": True}]),
        ([[np.nan, 2], [1, 2]], {}, [{"missing_as_zero": True}]),
        ([[np.nan, 2], [1, 2]], {"layout": "points"}, [{"layout": "samples"}]),
        (COLOURS, {}, [{"layout": "colour"}, {"layout": "volumes"}, {"channel": 1}]),
        (np.ones((2, 8, 8, 5)), {"layout": "colour"}, [{"channel": 4}]),
        ([IMAGE, IMAGE], {"shape": "2x2"}, [{"resize": "2x2", "shape": None}]),
        ([IMAGE, IMAGE], {"layout": "samples"}, [{"layout": "points"}]),
        ([IMAGE, IMAGE], {"use_positions": True}, [{"spacing": 2, "use_positions": False}]),
        (
            [LINE, LINE.set_axis([1, 2])],
            {},
            [{"use_positions": True, "as_clouds": True}, {"layout": "grids"}],
        ),
        (
            [pd.DataFrame({"x": [1], "y": [1], k: [1]}) for k in "zt"],
            {"layout": "points"},
            [{"columns": "x,y"}],
        ),
        (xr.Dataset({"p": RASTER, "q": RASTER}), {}, [{"key": "p"}]),
        (
            [Image.new("RGB", (2, 2), "red")] * 2,
            {"palette_index": True},
            [{"palette_index": False}],
        ),
        (
            pd.DataFrame([[1, 2, 3]], columns=list("pqr")),
            {"coordinates": {"p": [0], "q": [1]}},
            [{"columns": "p,q"}],
        ),
    ],
)
def test_each_option_that_is_named_cures(read, source, given, cures):
    with pytest.raises(InputError) as refusal:
        read(source, **given)
    for cure in cures:
        assert all(flag in str(refusal.value) for flag in flags(cure))
        assert read(source, **given | cure).names


def test_a_stored_raster_is_told_to_use_its_positions_too(tmp_path):
    ingest(RASTER, store := tmp_path / "measures.zarr")
    with pytest.raises(InputError, match="--use-positions"):
        otpipe.pairwise(store, cost="great-circle")
    found = otpipe.pairwise(store, cost="great-circle", use_positions=True)
    assert found.cost.values[0, 1] == pytest.approx(277.9, abs=0.05)


@pytest.mark.parametrize("image", [IMAGE, IMAGE * [[0], [1], [1], [1]]])
def test_one_image_in_place_of_the_queries(folder, image):
    for number, each in enumerate([np.eye(4), image]):
        Image.fromarray(each.astype(np.uint8)).save(folder / f"{number}.png")
    with pytest.raises(InputError, match=r"first collection .* give \[x\]") as refusal:
        otpipe.neighbours(image, folder, k=1)
    assert not re.search("--resize|--skip-invalid", str(refusal.value))
    assert otpipe.neighbours([image], folder, k=1)["index"].values.item() == 1


def test_one_cloud_or_flat_rows_in_place_of_the_queries():
    with pytest.raises(InputError, match=r"give \[x\]"):
        otpipe.neighbours(np.eye(5, 3), np.ones((2, 4, 3)), k=1, layout="points")
    with pytest.raises(InputError, match=r"second collection .* --shape 4x4"):
        otpipe.pairwise([IMAGE], [IMAGE.ravel()])
    assert otpipe.pairwise([IMAGE], [IMAGE.ravel()], shape="4x4").cost.values.item() == 0


def test_a_table_that_takes_no_options_is_told_none(csv):
    with pytest.raises(InputError, match="'far' is not a number") as refusal:
        otpipe.solve([1, 0], [0, 1], csv("0,1 | far,0 | 1,1 | 2,2"))
    assert "--" not in str(refusal.value)


def test_a_header_that_starts_with_a_number(csv, read):
    path = csv("2024,cat,dog | 1,2,3 | 3,2,1 | 1,1,1")
    with pytest.raises(InputError, match="--header"):
        read(path)
    assert read(path, header=True).weights[0] == [1, 2, 3]


@pytest.mark.parametrize(
    "dates",
    [DATES, pd.Series(DATES), DATES.tolist(), (DATES, np.ones(2)), pd.DataFrame({"when": DATES})],
)
def test_dates_are_called_dates(dates):
    with pytest.raises(InputError, match=r"[Dd]ates.*days since"):
        otpipe.solve(dates, dates, layout="points")
    with pytest.raises(InputError, match=r"dates.*days since"):
        Cloud(dates if hasattr(dates, "shape") else DATES)
