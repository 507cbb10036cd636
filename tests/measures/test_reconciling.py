"""Whatever an input says of its bins is kept, or else it is refused or warned of."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import otpipe
from otpipe import Cloud, InputError

CELLS = ["Mono", "NK", "T"]
LINEAGE = pd.DataFrame([[0, 1, 9], [1, 0, 4], [9, 4, 0]], CELLS, CELLS)


def cost_of(*collections, **options):
    return otpipe.pairwise(*collections, **options).cost.values[0, -1]


def line(positions, unit, mass=(1, 0)):
    return xr.DataArray(list(mass), {"x": ("x", positions, {"units": unit})})


@pytest.mark.parametrize("word", ["name", "id", "label", "total", "x", "year"])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_column_that_the_coordinates_name_is_a_bin(csv, read, word, place):
    words = ["cat", "dog"]
    words.insert(place, word)
    vectors = pd.DataFrame({"u": [1.0, 2, 3]}, words).iloc[::-1]
    counts = pd.DataFrame([[1, 2, 3], [2, 1, 3], [3, 0, 3], [4, 1, 5]], columns=words)
    for source in (counts, csv(counts.to_csv(index=False))):
        found = read(source, coordinates=vectors)
        assert found.weights == counts.values.tolist() and not found.warnings
        assert found.placement.coordinates.tolist() == [[1], [2], [3]]


@pytest.mark.parametrize(
    "text",
    [
        "name,0.5,2 | cat,1,1 | dog,3,4",
        "u,v,word | 0.5,2,name | 3,4,dog | 1,1,cat",
        "name,0,1 | name,0.5,2 | dog,3,4 | cat,1,1",
    ],
)
def test_the_words_of_a_table_of_coordinates_are_found(csv, read, text):
    found = read(pd.DataFrame([[1, 2, 3]], columns=["name", "cat", "dog"]), coordinates=csv(text))
    assert found.placement.coordinates.tolist() == [[0.5, 2], [1, 1], [3, 4]]


@pytest.mark.parametrize("heading", ["", "id"])
def test_row_numbers_beside_the_words_are_no_coordinate(csv, read, heading):
    with pytest.raises(InputError, match="'cat' is not a number"):
        read([[1, 2]], coordinates=csv(f"{heading},word,u | 0,cat,1 | 1,dog,3"))


def test_so_is_one_that_a_cost_matrix_names():
    words = ["name", "cat", "total"]
    counts = pd.DataFrame([[1, 0, 0], [0, 0, 1]], columns=words)
    assert cost_of(counts, cost=pd.DataFrame(LINEAGE.values, words, words)) == pytest.approx(9)


def test_a_large_vocabulary_may_name_a_column_of_names_by_chance(read):
    vectors = {"id": [0], "cat": [1], "dog": [2], "emu": [3]}
    counts = pd.DataFrame({"id": [7, 9], "cat": [1, 0], "dog": [0, 1]})
    assert "--name-column" in read(counts, coordinates=vectors).warnings
    assert read(counts, coordinates=vectors, name_column="id").names == ["7", "9"]


def test_a_label_that_does_not_match_is_refused_by_name(caplog):
    bins = pd.DataFrame([[1, 0, 0], [0, 0, 1]], columns=["mono", "T", "NK"])
    for options in ({"cost": LINEAGE}, {"coordinates": LINEAGE}):
        with pytest.raises(InputError, match=r"does not name the bins 'mono', but has 'Mono'"):
            otpipe.pairwise(bins, **options)
        with pytest.raises(InputError, match="'mono'"):
            otpipe.solve(bins.iloc[0], bins.iloc[1], **options)
    spelt = bins.rename(columns={"mono": "Mono"})
    assert otpipe.solve(spelt.iloc[0], spelt.iloc[1], LINEAGE).cost == pytest.approx(1)
    assert "taken in their order" not in caplog.text
    other = bins.set_axis(list("pqr"), axis=1)
    assert otpipe.solve(other.iloc[0], other.iloc[1], LINEAGE).cost == pytest.approx(9)
    assert "taken in their order" in caplog.text


def test_a_square_matrix_with_only_a_header_names_its_rows_too(csv):
    a, b = pd.DataFrame([[1, 0, 0], [0, 1, 0]], columns=["T", "Mono", "NK"]).iloc
    for matrix in (csv(LINEAGE.to_csv(index=False)), LINEAGE.set_axis(range(3), axis=1)):
        assert otpipe.solve(a, b, matrix).cost == pytest.approx(9)


def test_a_grid_of_one_row_is_matched_with_coordinates_by_name(read):
    row = pd.DataFrame([[1, 2, 3]], columns=CELLS[::-1])
    assert read([row], coordinates=LINEAGE[["Mono"]]).placement.coordinates.tolist() == [
        [9],
        [1],
        [0],
    ]


def test_names_that_cannot_be_matched_are_warned_of(read):
    grid = xr.DataArray(np.eye(2), dims=("y", "x"))
    assert "other axes" in read([grid, grid.rename(y="row", x="col")]).warnings
    frame = pd.DataFrame(np.ones((2, 4)), list("ab"), list("pqrs"))
    assert "parts of one table" in read([frame, frame.set_axis(list("cd"))], layout=None).warnings
    series = pd.Series([1, 2], list("pq"))
    assert "another order" in read([series, series[::-1]], coordinates=[0, 1]).warnings


def test_a_first_measure_that_is_skipped_sets_no_order(read):
    series = pd.Series([1, 2, 3], list("pqr"))
    found = read([series[:2], series, series[::-1]], skip_invalid=True)
    assert found.weights == [[1, 2, 3]] * 2


def test_a_second_collection_is_matched_before_it_is_resized():
    grids = xr.DataArray(np.arange(16.0).reshape(1, 4, 4), dims=("n", "y", "x"))
    assert cost_of(grids, grids.transpose("n", "x", "y"), resize="2x2") == 0


def test_lengths_are_put_in_the_first_measures_unit(stored):
    metres, kilometres = line([0, 500], "metres"), line([0, 0.5], "km", (0, 1))
    assert otpipe.solve(metres, kilometres, "euclidean", use_positions=True).cost == 500
    assert "unit: m" in stored([metres, kilometres], use_positions=True).summary()
    here, there = (
        pd.DataFrame({"x (um)": [0], "y (mm)": [0]}),
        pd.DataFrame({"x (um)": [3000], "y (mm)": [4]}),
    )
    assert otpipe.solve(here, there, "euclidean").cost == pytest.approx(5)
    assert cost_of(
        [here], [there.set_axis(["x (cm)", "y (cm)"], axis=1) * [1e-4, 0.1]], cost="euclidean"
    ) == pytest.approx(5)


def test_other_units_are_refused_or_warned_of(read):
    hours, days = line([0, 1], "hours"), line([0, 1], "days")
    with pytest.raises(InputError, match=r"positions in day, unlike .* hour.*--spacing"):
        read([hours, days], use_positions=True)
    assert "another spacing" in read([hours, days]).warnings
    assert not read([hours, days], spacing=1).warnings
    assert (
        "only one says so"
        in read([line([0, 1], "m"), line([0, 1], "")], use_positions=True).warnings
    )


def test_a_grid_meets_a_cloud_at_its_own_origin_and_by_the_names_of_its_axes():
    grid = xr.DataArray([[0, 1], [0, 0]], {"y": [10, 11], "x": [20, 21]})
    cloud = pd.DataFrame({"x": [21], "y": [13]})
    assert otpipe.solve(grid, cloud, "euclidean", use_positions=True).cost == pytest.approx(3)
    assert cost_of([cloud], [grid], cost="euclidean", use_positions=True) == pytest.approx(3)


def test_stations_lie_at_their_latitudes_and_longitudes():
    places = {
        "north": ("station", [60, 60], {"units": "degrees_north"}),
        "lon": ("station", [10, 15]),
    }
    readings = xr.DataArray(np.eye(2), places, ("day", "station"))
    assert cost_of(readings, cost="great-circle", use_positions=True) == pytest.approx(
        277.9, abs=0.05
    )


def test_a_curved_grid_whose_places_are_variables_beside_it(folder, read):
    places = {"XLAT": ([[60, 61]], "degree_north"), "XLONG": ([[10, 15]], "degree_east")}
    variables = {key: (("j", "i"), x, {"units": unit}) for key, (x, unit) in places.items()}
    xr.Dataset({"rain": (("j", "i"), [[1, 2]]), **variables}).pad(
        j=(0, 1), constant_values=0
    ).to_netcdf(folder / "a.nc")
    assert read(folder, use_positions=True).points == [[[60, 10], [61, 15]]]


def test_a_coordinate_system_says_what_y_and_x_are(read):
    def raster(system):
        coords = {"x": [10, 15], "y": [60, 50], "spatial_ref": ((), 0, {"crs_wkt": system})}
        return xr.DataArray(np.eye(2), coords, ("x", "y"))

    found = read(
        [raster('GEOGCS["WGS 84",AUTHORITY["EPSG","4326"]]')], "great-circle", use_positions=True
    )
    assert found.placement.coordinates[0].tolist() == [60, 10]
    zones = [raster(f'PROJCS["UTM",AUTHORITY["EPSG","{code}"]]') for code in (32632, 32633)]
    with pytest.raises(InputError, match="EPSG:32633, unlike"):
        read(zones, use_positions=True)


def test_a_frame_whose_index_and_columns_are_latitude_and_longitude():
    a = xr.DataArray([[1, 0], [0, 0]], {"lon": [10, 15], "lat": [60, 50]}).to_pandas()
    b = pd.DataFrame(a.values[::-1], a.index, a.columns)
    assert otpipe.solve(a, b.T, "great-circle", use_positions=True).cost == pytest.approx(
        277.9, abs=0.05
    )


@pytest.mark.parametrize("first", ["well", ""])
def test_a_cloud_has_one_label(csv, folder, read, first):
    path = csv(f"name,x,y,label | a,0,0,{first} | a,0,1,well | a,1,1,sick | b,2,2,well")
    found = read(path)
    assert found.labels == ["", ""] and "both 'well' and 'sick'" in found.warnings
    for source in (path, folder):
        with pytest.raises(InputError, match=r"both 'well' and 'sick'.*--label-column"):
            read(source, label_column="label", skip_invalid=True)
    csv(f"name,x,y,label | a,0,0,{first} | a,0,1,well | a,1,1,Well")
    assert read(path).labels == read(folder, label_column="label").labels == ["well"]


def test_an_unused_point_at_the_origin_does_not_stop_the_cosine(stored):
    counts, vectors = np.array([[0, 1, 0], [0, 0, 1]]), [[0, 0], [1, 0], [0, 1]]
    assert cost_of(counts, coordinates=vectors, cost="cosine") == pytest.approx(1)
    assert cost_of(
        stored(counts, coordinates=vectors).location.path, cost="cosine"
    ) == pytest.approx(1)
    assert otpipe.solve(*counts, "cosine", coordinates=vectors).cost == pytest.approx(1)
    assert otpipe.solve(*(Cloud(vectors, row) for row in counts), "cosine").cost == pytest.approx(1)
    with pytest.raises(
        InputError, match=r"2: has mass in the bin 0, whose coordinates are the origin"
    ):
        otpipe.pairwise([*counts, [1, 1, 0]], coordinates=vectors, cost="cosine")


def test_no_data_has_no_mass_in_any_container(csv, read):
    values = np.array([[1, -9, 3], [-9, 2, 0]])
    for source in (values, list(values), pd.DataFrame(values), csv("1,-9,3 | -9,2,0")):
        assert read(source, nodata=-9).weights == [[1, 0, 3], [0, 2, 0]]
    assert read(values, nodata=-9, layout="samples").points == [[[1], [3]], [[2], [0]]]
    assert read(np.uint8([[255, 0, 7]]), nodata=0, invert=True).weights == [[0, 0, 248]]
    colours = np.uint8([[[[9, 9, 9], [9, 9, 0]]]])
    assert read(colours, nodata=9, layout="colour").weights[0][0] == pytest.approx([0, 9 * 0.886])
