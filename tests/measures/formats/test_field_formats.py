"""The formats of the fields that use optimal transport, each written by its own library."""

import sys

import anndata
import flowio
import h5py
import nibabel
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import trimesh
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from ome_zarr import writer
from ome_zarr.format import FormatV04, FormatV05
from ome_zarr.io import parse_url

from otpipe import InputError
from otpipe.measures.labels import read_labels
from otpipe.measures.matrices import read_cost_matrix

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated", "ignore:The data type")
VOLUME = np.random.default_rng(0).integers(1, 99, (5, 6, 7)).astype(np.float32)
CELLS = np.random.default_rng(1).integers(0, 5, (9, 3)).astype(np.float32)


def test_sheets(folder, read):
    book = openpyxl.Workbook()
    book.active.title = "May"
    for row in [[], [None, "Counts"], [None, "name", 400, 500], [None, "a", 1, 0.5]]:
        book.active.append(row)
    book.create_sheet("empty")
    book.create_sheet("Read me").append(["Counted by the robot"])
    book.save(path := folder / "a.xlsx")
    assert (read(path).names, read(path).weights) == (["a"], [[1, 0.5]])
    book.create_sheet("June").append([3, 4])
    book.save(path)
    with pytest.raises(InputError, match=r"sheets May, June.*--key"):
        read(path)
    assert read(path, key="June").weights == [[3, 4]]
    assert read(path, key="*").names == ["May", "June"]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_matrices_and_labels_in_other_tables(folder, suffix):
    path, write = folder / f"a.{suffix}", f"to_{suffix}".replace("xlsx", "excel")
    getattr(pd.DataFrame([[0, 2], [2, 0]], ["p", "q"], ["p", "q"]), write)(path)
    assert read_cost_matrix(path).values.tolist() == [[0, 2], [2, 0]]
    getattr(pd.DataFrame({"name": ["q", "p"], "label": [1, 2]}), write)(path)
    assert read_labels(path, ["p", "q"]) == ["2", "1"]


@pytest.mark.parametrize("index", [None, range(5, 105), [f"s{i}" for i in range(100)]])
def test_parquet_keeps_its_index_across_batches(folder, read, monkeypatch, index):
    monkeypatch.setattr("otpipe.measures.tables.frames._FIELDS_PER_FRAME", 1)
    frame = pd.DataFrame(np.arange(1, 301).reshape(100, 3), index, ["p", "q", "r"])
    frame.to_parquet(folder / "a.parquet")
    found = read(folder / "a.parquet")
    assert (found.names, found.weights) == (list(map(str, frame.index)), frame.values.tolist())


def test_hdf5(folder, read):
    with h5py.File(path := folder / "a.h5", "w") as file:
        file["run/images"], file["run/names"], file["run/labels"] = VOLUME, list("abcde"), range(5)
    found = read(path)
    assert (found.names, found.labels) == (list("abcde"), list("01234"))
    assert_array_equal(found.weights, VOLUME)
    assert_array_equal(read(folder).weights, [VOLUME])
    with h5py.File(path, "a") as file:
        file["dark"] = VOLUME[:1]
    with pytest.raises(InputError, match=r"dark, run/images.*--key"):
        read(path)
    assert read(path, key="/dark").names == ["0"]


def test_clouds_and_histograms_in_archives(folder, read):
    with h5py.File(folder / "a.h5", "w") as file:
        file["p/points"], file["p/weights"], file["q/points"] = CELLS[:2], [1, 3], CELLS
    found = read(folder / "a.h5")
    assert (found.names, found.weights) == (["p", "q"], [[1, 3], [1] * 9])
    np.savez(folder / "a.npz", points=CELLS)
    assert read(folder / "a.npz").points == [CELLS.tolist()]
    np.savez(folder / "a.npz", counts=[[1, 2], [3, 4]], edges=[0, 2, 6])
    assert read(folder / "a.npz").points == [[[1], [4]]] * 2


def rain():
    values = np.arange(12.0).reshape(2, 2, 3) / 2
    values[1, 0, 0] = np.nan
    coords = {"time": pd.date_range("2020", periods=2), "lat": [50, 40], "lon": [0, 5, 10]}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), name="rain")


SAVES = {
    "a.nc": lambda x, path, **how: x.to_netcdf(path, **how),
    "classic.nc": lambda x, path, **how: x.to_netcdf(path, engine="scipy", **how),
    "netcdf.h5": lambda x, path, **how: x.to_netcdf(path, engine="netcdf4", **how),
    "v2.zarr": lambda x, path, **how: x.to_zarr(path, zarr_format=2, **how),
    "v3.zarr": lambda x, path, **how: x.to_zarr(path, zarr_format=3, **how),
}
PACKED = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 100.0, "_FillValue": 999}


@pytest.mark.parametrize("encoding", [PACKED, {"dtype": "f4", "_FillValue": 1e20}])
@pytest.mark.parametrize("name", SAVES)
def test_packing_missing_values_and_the_order_of_axes(folder, read, name, encoding):
    SAVES[name](rain().transpose("lat", "lon", "time"), folder / name, encoding={"rain": encoding})
    with pytest.raises(InputError, match="--missing-as-zero"):
        read(folder / name)
    found = read(folder / name, missing_as_zero=True, use_positions=True)
    assert_array_equal(found.weights, rain().fillna(0))
    assert found.placement.coordinates[[0, -1]].tolist() == [[50, 0], [40, 10]]


@pytest.mark.parametrize("name", ["v2.zarr", "v3.zarr"])
def test_an_open_zarr_array_is_unpacked_too(folder, read, name):
    SAVES[name](rain(), folder / name, encoding={"rain": {"_FillValue": 1e20}})
    array = zarr.open_array(folder / name / "rain")
    assert_array_equal(read(array, missing_as_zero=True, layout="grids").weights, rain().fillna(0))


def test_netcdf_files_whose_axes_run_other_ways(folder, read):
    day = rain()[0]
    day.to_netcdf(folder / "a.nc")
    day.T[:, ::-1].expand_dims(level=[850]).to_netcdf(folder / "b.nc")
    assert_array_equal(read(folder).weights, [day, day])
    day.assign_coords(lon=[5, 10, 15]).to_netcdf(folder / "b.nc")
    with pytest.raises(
        InputError, match=r"b.nc: has the bins 5, 10, 15.*--use-positions --as-clouds"
    ):
        read(folder)
    assert read(folder, use_positions=True, as_clouds=True).points[1][-1] == [40, 15]
    rain().fillna(0).to_netcdf(folder / "b.nc")
    assert read(folder).names == ["a.nc", "b.nc:2020-01-01", "b.nc:2020-01-02"]


def test_nifti_in_any_orientation_and_packing(folder, read):
    image = nibabel.Nifti1Image(VOLUME, np.diag([0.7, 1, 3, 1]))
    image.to_filename(folder / "a.nii")
    turned = image.as_reoriented(np.array([[2, -1], [0, 1], [1, -1]]))
    turned.set_data_dtype(np.int16)
    turned.to_filename(folder / "b.nii.gz")
    (folder / "participants.tsv").write_text("id\tage\n1\t2\n")
    found = read(folder, use_positions=True)
    assert_allclose(found.weights, [VOLUME] * 2, atol=0.01)
    assert found.placement.spacing == [0.7, 1, 3] and "uneven" in read(folder).warnings
    nibabel.Nifti1Image(np.stack([VOLUME, 2 * VOLUME], -1), np.eye(4)).to_filename(folder / "a.nii")
    assert_array_equal(read(folder / "a.nii").weights, [VOLUME, 2 * VOLUME])


def ome_group(path, version):
    return zarr.group(parse_url(path, mode="w", fmt=version).store)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [FormatV04(), FormatV05()])
def test_ome_zarr_images_and_plates(folder, read, version):
    scale = [
        [{"type": "scale", "scale": [1, 2, 0.5, 0.5]}],
        [{"type": "scale", "scale": [1, 2, 1, 1]}],
    ]
    image = np.stack([VOLUME, 2 * VOLUME])
    for name in "ab":
        group, levels = (
            ome_group(folder / f"{name}.ome.zarr", version),
            [image, image[..., ::2, ::2]],
        )
        writer.write_multiscale(
            levels, group, fmt=version, axes="czyx", coordinate_transformations=scale
        )
    assert_array_equal(read(folder / "a.ome.zarr", channel=0).weights, VOLUME)
    found = read(folder, layout="volumes", channel=1, use_positions=True)
    assert_array_equal(found.weights, [2 * VOLUME] * 2)
    assert (found.names[0], found.placement.spacing) == ("a.ome.zarr", [2, 0.5, 0.5])

    plate = ome_group(folder / "plate", version)
    writer.write_plate_metadata(plate, ["A"], ["1"], ["A/1"], fmt=version)
    well = plate.require_group("A").require_group("1")
    writer.write_well_metadata(well, ["0"], fmt=version)
    writer.write_multiscale([VOLUME[0]], well.require_group("0"), fmt=version, axes="yx")
    assert (read(folder / "plate").names, read(folder / "plate").weights) == (
        ["A/1/0"],
        VOLUME[:1].tolist(),
    )


def test_sparse_matrices(folder, read):
    matrix = scipy.sparse.coo_matrix(CELLS + np.eye(9, 3))
    scipy.sparse.save_npz(folder / "a.npz", matrix)
    scipy.io.mmwrite(folder / "a.mtx", matrix)
    rows = list(matrix.tocsr())
    for source in (
        matrix,
        scipy.sparse.csc_array(matrix),
        rows,
        folder / "a.npz",
        folder / "a.mtx",
    ):
        assert_array_equal(read(source).weights, matrix.toarray())


def test_fcs_by_channel_name_without_time_or_gain(folder, read):
    def write(name, events, channels, **how):
        with (folder / name).open("wb") as file:
            flowio.create_fcs(file, events.ravel().tolist(), channels, **how)

    write("a.fcs", CELLS, ["FSC-A", "FL1-A", "Time"], opt_channel_names=["", "CD3", ""])
    gained = CELLS[:, ::-1] * [1, 4, 1]
    write("b.fcs", gained, ["Time", "FL1-A", "FSC-A"], metadata_dict={"p2g": "4"})
    assert read(folder).points == [CELLS[:, :2].tolist()] * 2
    assert read(folder / "a.fcs", columns="CD3").points == [CELLS[:, 1:2].tolist()]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def test_anndata(folder, read, kind):
    donors = pd.Categorical.from_codes(
        [1, 0, 1] * 2 + [0, 0, -1], pd.Index(["p", "q"], dtype=object)
    )
    obs = pd.DataFrame(
        {"donor": donors, "age": [7, 9, 7] * 2 + [9] * 3}, pd.Index(list("abcdefghi"), dtype=object)
    )
    var = pd.DataFrame(index=pd.Index(["g1", "g2", "g3"], dtype=object))
    data = anndata.AnnData(kind(CELLS), obs, var, obsm={"X_pca": -CELLS[:, :2]})
    data.write_h5ad(folder / "a.h5ad")
    groups = [CELLS[donors == name] for name in "qp"]
    sources = [data, folder / "a.h5ad"]
    if kind is scipy.sparse.csr_matrix:
        data.write_zarr(folder / "a.zarr")
        sources.append(folder / "a.zarr")
    for source in sources:
        with pytest.raises(InputError, match="--name-column: donor, age"):
            read(source)
        found = read(source, name_column="donor", label_column="age", columns="g3,g1")
        assert (found.names, found.labels) == (["q", "p"], ["7", "9"])
        assert found.points == [group[:, [2, 0]].tolist() for group in groups]
        assert "1 cells in no sample" in found.warnings
        embedded = read(source, name_column="donor", key="X_pca")
        assert embedded.points == [(-group[:, :2]).tolist() for group in groups]


def test_each_vertex_of_a_mesh_counts_once(folder, read):
    mesh = trimesh.Trimesh(CELLS, [[0, 1, 2], [2, 1, 3]], process=False)
    mesh.export(folder / "a.ply")
    mesh.export(folder / "b.ply", encoding="ascii")
    mesh.export(folder / "c.obj")
    trimesh.PointCloud(CELLS).export(folder / "d.ply")
    (folder / "texture.png").write_bytes(b"")
    assert read(folder).points == [CELLS.tolist()] * 4
    (folder / "b.ply").write_text("".join((folder / "b.ply").read_text().splitlines(True)[:-5]))
    with pytest.raises(InputError, match=r"b.ply: is unreadable"):
        read(folder)


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("a.xlsx", "openpyxl"),
        ("a.parquet", "pyarrow.parquet"),
        ("a.h5", "h5py"),
        ("a.h5ad", "h5py"),
        ("a.nii.gz", "nibabel"),
        ("a.fcs", "flowio"),
        ("a.ply", "trimesh"),
    ],
)
def test_a_damaged_file_is_named_and_a_missing_extra_is_never_skipped(
    folder, read, monkeypatch, name, module
):
    (folder / name).write_bytes(b"junk" * 30)
    with pytest.raises(InputError, match=name):
        read(folder / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"^Reading .* install {module.partition('.')[0]}"):
        read(folder, skip_invalid=True)
