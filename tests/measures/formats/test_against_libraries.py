"""Each reader is held to its format's own library, over generated files."""

import anndata
import flowio
import h5py
import netCDF4
import nibabel
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rasterio
import tifffile
import trimesh
import xarray as xr
import zarr
from gensim.models import KeyedVectors
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.spatial.transform import Rotation

import otpipe
from otpipe import InputError

pytestmark = pytest.mark.filterwarnings("ignore")
WHERE_THEY_LIE = {"use_positions": True, "as_clouds": True}
SEEDS = st.integers(0, 2**32).map(np.random.default_rng)


def generated(count):
    return settings(max_examples=count, suppress_health_check=list(HealthCheck))


def assert_same_cloud(found, points, weights, error=1e-4):
    """In any order. No two weights may be equal."""
    ours, theirs = np.argsort(found.weights[0]), np.argsort(weights)
    assert_allclose(np.array(found.weights[0])[ours], np.asarray(weights)[theirs])
    assert_allclose(np.array(found.points[0])[ours], np.asarray(points)[theirs], 0, error)


@generated(30)
@given(
    SEEDS,
    st.sampled_from(["u2", "i2", "i4", "u4", "f4", "f8"]),
    st.sampled_from([None, 7]),
    st.sets(st.sampled_from(["scale_factor", "add_offset", "valid_max", "missing_value"])),
)
def test_netcdf_is_masked_and_scaled_as_netcdf4_does(folder, read, random, kind, fill, keys):
    attributes = {"scale_factor": 0.25, "add_offset": 30.0}
    attributes |= {"valid_max": np.array(16, kind), "missing_value": np.array(3, kind)}
    stored = np.ma.masked_where(np.eye(2, 12), random.integers(1, 20, (2, 12)))
    with netCDF4.Dataset(path := folder / "a.nc", "w") as file:
        file.createDimension("n", 2), file.createDimension("bin", 12)
        variable = file.createVariable("v", kind, ("n", "bin"), fill_value=fill)
        variable[:] = stored
        variable.setncatts({key: attributes[key] for key in keys})
    with netCDF4.Dataset(path) as file:
        expected = file["v"][:].filled(0)
    for source in (path, xr.load_dataarray(path), xr.load_dataarray(path, mask_and_scale=False)):
        assert_array_equal(read(source, missing_as_zero=True).weights, expected)
    with pytest.raises(InputError, match="--missing-as-zero"):
        read(path)


def test_netcdfs_other_marks(folder, read):
    path = folder / "a.nc"
    xr.DataArray(np.uint8([[255, 1]]), name="v").to_netcdf(path)
    assert read(path).weights == [[255, 1]] and "--nodata 255" in read(path).warnings
    assert read(path, nodata=255).weights == [[0, 1]] and not read(path, nodata=255).warnings
    packing = {"scale_factor": 0.5, "_Unsigned": "true", "_FillValue": np.int8(-1)}
    xr.DataArray(np.int8([[-2, -1, 4, 8]]), name="v", attrs=packing).to_netcdf(path)
    assert read(path, missing_as_zero=True, nodata=4).weights == [[127, 0, 0, 4]]
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("v", (1, 2), "u2", fillvalue=9999)[0, 0] = 5
    assert read(folder / "a.h5", missing_as_zero=True).weights == [[5, 0]]


@pytest.mark.parametrize("name", ["a.nc", "a.h5", "a.zarr"])
@pytest.mark.parametrize(
    "said", [{"units": ("degrees_east", "degree_N")}, {"standard_name": ("longitude", "latitude")}]
)
def test_an_axis_is_what_its_attributes_say(folder, read, name, said):
    (key, (east, north)), values = *said.items(), np.arange(1.0, 13).reshape(2, 3, 2)
    coords = {"X": ("X", [10, 15], {key: east}), "Y": ("Y", [60, 50, 40], {key: north})}
    rain = xr.DataArray(values, coords, ("X", "Y", "T"), name="rain")
    rain.to_zarr(folder / name) if "zarr" in name else rain.to_netcdf(folder / name)
    found = read(folder / name, "great-circle", use_positions=True)
    assert_array_equal(found.weights, rain.transpose("T", ...))
    assert found.placement.coordinates[[0, -1]].tolist() == [[60, 10], [40, 15]]
    named = rain[..., 0].T.drop_attrs().rename(X="lon", Y="lat")
    assert_array_equal(*read([rain[..., 0], named]).weights)


def write_nifti(path, values, affine, unit="mm"):
    image = nibabel.Nifti1Image(values, affine)
    image.header.set_xyzt_units(unit)
    image.to_filename(path)
    return image


@generated(12)
@given(SEEDS, st.sampled_from(["straight", "turned", "sheared"]), st.sampled_from([1, 1000]))
def test_nifti_voxels_lie_where_nibabel_puts_them(folder, read, random, kind, millimetres):
    matrix = random.permutation(np.diag(random.choice([-2, -0.7, 0.5, 3], 3)))
    matrix = (
        matrix
        if kind == "straight"
        else Rotation.from_rotvec(random.random(3)).as_matrix() @ matrix
    )
    affine = nibabel.affines.from_matvec(matrix + 0.1 * (kind == "sheared"), random.normal(size=3))
    values = random.permutation(24).reshape(2, 3, 4) + 1.0
    write_nifti(folder / "a.nii", values, affine, "mm" if millimetres == 1 else "meter")
    expected = nibabel.affines.apply_affine(affine, np.argwhere(values)) * millimetres
    assert_same_cloud(read(folder, **WHERE_THEY_LIE), expected, values.ravel(), 1e-5 * millimetres)
    assert (read(folder, use_positions=True).placement.spacing is None) == (kind == "sheared")


def test_a_scan_lies_on_its_own_crop(folder, read):
    values = np.pad(np.ones((2, 2, 2)), 2)
    scan = write_nifti(
        a := folder / "a.nii.gz", values, nibabel.affines.from_matvec(np.eye(3), [-9, 4, 7])
    )
    scan.slicer[2:, 2:, 2:].to_filename(b := folder / "b.nii.gz")
    assert (
        otpipe.solve(a, b, **WHERE_THEY_LIE).cost
        == otpipe.solve(a, b, use_positions=True).cost
        == 0
    )
    assert "another spacing or origin" in read(folder, as_clouds=True).warnings


def write_geotiff(
    path, values, transform, crs="EPSG:4326", mask=None, tags=(), scaling=(1, 0), **more
):
    bands, height, width = values.shape
    profile = {"count": bands, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **profile, **more) as file:
        file.update_tags(**dict(tags))
        file.write(values)
        file.scales, file.offsets = ([each] * bands for each in scaling)
        if mask is not None:
            file.write_mask(mask)
    return path


NORTH_UP = rasterio.Affine(5, 0, 7.5, 0, -5, 62.5)


@generated(20)
@given(
    SEEDS,
    st.sampled_from(["EPSG:4326", "EPSG:32632"]),
    st.sampled_from(["Area", "Point"]),
    st.sampled_from([0, 30]),
    st.sampled_from([None, 0, 5, "mask"]),
    st.sampled_from([(1, 0), (0.5, 100)]),
)
def test_a_geotiff_is_what_gdal_reads(folder, read, random, crs, pixel, angle, nodata, scaling):
    values = random.permutation(12).reshape(1, 3, 4).astype(np.uint16)
    transform = (
        NORTH_UP
        * rasterio.Affine.rotation(angle)
        * rasterio.Affine.scale(*random.uniform(0.1, 1, 2))
    )
    how = {"mask": values[0] % 3 > 0} if nodata == "mask" else {"nodata": nodata}
    path = write_geotiff(
        folder / "a.tif",
        values,
        transform,
        crs,
        tags={"AREA_OR_POINT": pixel},
        scaling=scaling,
        **how,
    )
    with rasterio.open(path) as file:
        expected = (file.read(1, masked=True) * file.scales[0] + file.offsets[0]).filled(0)
        x, y = file.xy(*np.nonzero(expected))
    found = read(path, missing_as_zero=True, **WHERE_THEY_LIE)
    assert_same_cloud(found, np.column_stack([y, x]), expected[expected > 0], 1e-9)


def test_geotiffs_on_the_globe_and_in_projections(folder, read):
    one = np.uint8([[[1, 0], [0, 0]]])
    a, b = (
        write_geotiff(folder / f"{k}.tif", one, NORTH_UP * rasterio.Affine.translation(k, 0))
        for k in (0, 1)
    )
    assert otpipe.solve(a, b, "great-circle", **WHERE_THEY_LIE).cost == pytest.approx(
        277.9, abs=0.05
    )
    write_geotiff(a, one, NORTH_UP, "EPSG:32632"), write_geotiff(b, one, NORTH_UP, "EPSG:32633")
    with pytest.raises(InputError, match=r"in EPSG:32633, unlike .* EPSG:32632"):
        read(folder, use_positions=True)
    with pytest.raises(InputError, match="needs degrees"):
        read(a, "great-circle", **WHERE_THEY_LIE)
    write_geotiff(a, one, NORTH_UP, nodata=0, scaling=(1, 100))
    with pytest.raises(InputError, match="--missing-as-zero"):
        read(a)
    assert read(write_geotiff(a, one, NORTH_UP, nodata=0)).weights == one.tolist()


@pytest.mark.parametrize("name", ["cogeo.tif", "goes.tif"])
def test_real_geotiffs_with_a_mask(shared_data, read, name):
    with rasterio.open(path := shared_data / "geotiff" / name) as file:
        green = file.read(2, masked=True)
    (found,) = np.array(read(path, channel=1).weights)
    assert not found[green.mask].any() and np.abs(found - green.filled(0)).mean() < 1  # JPEG


def test_microscopes_origins_and_units(folder, read):
    plane = np.uint8([[0, 0], [0, 1]])
    with tifffile.TiffWriter(path := folder / "a.ome.tif") as tiff:
        for size, unit in ((2, "µm"), (500, "nm")):
            sizes = {
                f"PhysicalSize{axis}{key}": v
                for axis in "XY"
                for key, v in (("", size), ("Unit", unit))
            }
            tiff.write(
                plane, metadata=sizes | {"Plane": {"PositionX": [size], "PositionXUnit": ["mm"]}}
            )
    assert read(path, **WHERE_THEY_LIE).points == [[[2, 2002]], [[0.5, 500_000.5]]]
    imagej = {"unit": "micron", "xorigin": 3, "spacing": 500, "zunit": "nm", "axes": "ZYX"}
    tifffile.imwrite(
        path := folder / "b.tif",
        np.stack([0 * plane, plane]),
        imagej=True,
        resolution=(0.5, 0.25),
        metadata=imagej,
    )
    assert read(path, layout="volumes", **WHERE_THEY_LIE).points == [[[0.5, 4, -4]]]
    group = zarr.open_group(path := folder / "c.zarr", mode="w")
    group["0"] = plane
    moves = [{"type": "scale", "scale": [2, 500]}, {"type": "translation", "translation": [1, 7]}]
    axes = [{"name": "y", "unit": "micrometer"}, {"name": "x", "unit": "nanometer"}]
    group.attrs["multiscales"] = [
        {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": moves}]}
    ]
    assert read(path, **WHERE_THEY_LIE).points == [[[3000, 507]]]


INDICES = np.uint8([[0, 1, 2, 255]])
REVERSED = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 257, (3, 1))


@pytest.mark.parametrize("how", [{"colormap": REVERSED}, {"photometric": "miniswhite"}])
def test_imagejs_colour_table_is_only_for_display(folder, read, how):
    description = tifffile.imagej_description(INDICES.shape)
    tifffile.imwrite(folder / "a.tif", INDICES, description=description, metadata=None, **how)
    assert read(folder).weights == [INDICES.tolist()] and not read(folder).warnings


@pytest.mark.parametrize("suffix", ["png", "gif", "tif", "bmp"])
def test_a_palettes_colours_or_its_indices(folder, read, suffix):
    image = Image.fromarray(INDICES)
    image.putpalette((REVERSED.T // 257).astype(np.uint8).tobytes())
    image.save(folder / f"a.{suffix}", optimize=False)
    assert (
        read(folder).weights == [[[255, 254, 253, 0]]]
        and "--palette-index" in read(folder).warnings
    )
    assert read(folder, nodata=0).weights == [[[0, 254, 253, 0]]]
    found = read(folder, palette_index=True, nodata=255)
    assert found.weights == [[[0, 1, 2, 0]]] and not found.warnings


def test_the_indices_of_every_frame_of_a_gif(folder, read):
    palette = (REVERSED.T // 257).astype(np.uint8).tobytes()
    first, second = frames = [Image.fromarray(each) for each in (INDICES, INDICES[:, ::-1])]
    for frame in frames:
        frame.putpalette(palette)
    first.save(
        folder / "a.gif", save_all=True, append_images=[second], palette=palette, optimize=False
    )
    assert read(folder, palette_index=True).weights == [INDICES.tolist(), INDICES[:, ::-1].tolist()]


def test_real_radar_frames(shared_data, read):
    indices = np.asarray(Image.open(min((shared_data / "radar").iterdir())))
    found = read(shared_data / "radar", limit=1, palette_index=True, nodata=255)
    assert_array_equal(found.weights[0], np.where(indices == 255, 0, indices))


def write_fcs(path, events, widths, order="<", slack=0, blank=False, **keywords):
    """Whole numbers of these widths in bytes. `slack` is the error in the end's offset."""
    byteorder = "little" if order == "<" else "big"
    data = b"".join(
        int(x).to_bytes(n, byteorder) for row in events for x, n in zip(row, widths, strict=True)
    )
    span = 1024, 1024 + len(data) - 1 + slack
    text = {"BYTEORD": "1,2,3,4" if order == "<" else "4,3,2,1", "DATATYPE": "I", "MODE": "L"}
    text |= {
        "PAR": len(widths),
        "TOT": len(events),
        "NEXTDATA": 0,
        "BEGINDATA": span[0],
        "ENDDATA": span[1],
    }
    for n, width in enumerate(widths, 1):
        text |= {f"P{n}B": 8 * width, f"P{n}N": f"FL{n}", f"P{n}R": 200, f"P{n}E": "0,0"}
    segment = "/" + "".join(f"${key}/{value}/" for key, value in (text | keywords).items())
    offsets = 58, 57 + len(segment), *(("", "") if blank else span), 0, 0
    header = "FCS3.0    " + "".join(f"{each:>8}" for each in offsets)
    path.write_bytes((header + segment).encode().ljust(1024) + data + b"00000000")
    return path


@generated(25)
@given(
    SEEDS,
    st.lists(st.integers(1, 4), min_size=2, max_size=4),
    st.sampled_from("<>"),
    st.booleans(),
    st.booleans(),
)
def test_fcs_events_are_those_of_flowio(folder, read, random, widths, order, off_by_one, blank):
    events = random.integers(0, 256, (5, len(widths))) + 256 * (np.array(widths) > 1)  # with a flag
    scales = {"P1E": "4,1", "P2G": 2}
    usual = write_fcs(
        folder / "a.fcs", events, [4 if n == 3 else n for n in widths], order, **scales
    )
    expected = flowio.FlowData(usual).as_array()
    odd = write_fcs(folder / "b.fcs", events, widths, order, off_by_one, blank, **scales)
    assert_allclose(read(odd).points[0], expected)
    odd.write_bytes(odd.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"b\.fcs"):
        read(odd)


def test_fcs_files_are_matched_by_stain(folder, read):
    def write(name, events, stains, detectors=("FL1", "FL2")):
        names = {f"P{n}N": each for n, each in enumerate(detectors, 1)}
        stained = {f"P{n}S": each for n, each in enumerate(stains, 1)}
        write_fcs(folder / name, [events], [2, 2], **names, **stained)

    write("0-unstained.fcs", [4, 8], [])
    write("1.fcs", [4, 8], ["CD4", "CD8"])
    write("2.fcs", [8, 4], ["CD8", "CD4"])
    write("3.fcs", [8, 4], ["cd8", "cd4"], ["PE", "APC"])
    assert read(folder).points == [[[4, 8]]] * 4
    for stains, detectors in ((["CD4", "CD19"], ["FL1", "FL2"]), ([], ["PE", "APC"])):
        write("3.fcs", [4, 8], stains, detectors)
        with pytest.raises(InputError, match=r"3.fcs: has the coordinates .*--columns"):
            read(folder)
    by_detector = read(folder, columns="FL1,FL2", skip_invalid=True)
    assert by_detector.points[2] == [[8, 4]] and "FL1 as CD8" in by_detector.warnings


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("cytek-xp5", (23126, 7)),
        ("facscalibur", (37395, 7)),
        ("fortessa", (11585, 10)),
        ("macsquant-3.1", (10000, 15)),
    ],
)
def test_real_cytometers_without_their_counters(shared_data, read, name, shape):
    points = np.array(read(shared_data / "fcs" / f"{name}.fcs").points[0])
    assert points.shape == shape and (np.diff(points, axis=0) < 0).any(axis=0).all()


TABLE = pd.DataFrame(np.arange(1, 41).reshape(8, 5), columns=list("pqrst"))
TABLE = TABLE.assign(name=list("abcdefgh"), label=list("uuuuvvvv"))


def in_two_files(*names):
    def write(folder):
        for name, part in zip(names, (TABLE[:4], TABLE[4:].iloc[:, ::-1]), strict=True):
            part.to_parquet(folder / name, index=False)

    return write


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("data.parquet", in_two_files("0.parquet", "1.parquet")),
        ("spark", in_two_files("part-00000-5e.snappy.parquet", "part-00001-5e.snappy.parquet")),
        ("by hand", in_two_files("may.parquet", "june.parquet")),
        ("hive", lambda folder: TABLE.to_parquet(folder, partition_cols=["label"])),
        (
            "arrow",
            lambda folder: pq.write_to_dataset(
                pa.table(TABLE), folder, max_rows_per_file=4, row_group_size=4
            ),
        ),
    ],
)
def test_a_parquet_data_set_is_one_table_as_in_pandas(folder, read, name, write):
    (path := folder / name).mkdir()
    write(path)
    found, expected = read(path), pd.read_parquet(path)
    assert (found.names, found.labels) == (expected.name.tolist(), expected.label.tolist())
    assert found.weights == expected.select_dtypes("number").values.tolist()


def test_parquet_files_with_the_same_bins_are_still_a_measure_each(folder, read):
    for name in ("part1.parquet", "part2.parquet"):
        TABLE[["name", "p"]].to_parquet(folder / name)
    assert read(folder).weights == [TABLE.p.tolist()] * 2


def test_a_column_of_lists(folder, read):
    frame = pd.DataFrame(
        {"name": ["a", "b"], "counts": [[1, 2, 3], [4, 5, 6]], "tags": [["u"], []]}
    )
    frame.to_parquet(path := folder / "a.parquet")
    for source in (frame, path):
        assert (read(source).names, read(source).weights) == (["a", "b"], frame.counts.tolist())
    assert read(path, layout="points", name_column="name").points == [[[1, 2, 3]], [[4, 5, 6]]]
    assert read([[1, 2]], coordinates=frame[["name", "counts"]]).placement.coordinates.shape == (
        2,
        3,
    )
    frame.assign(times=[[1.5], [2, 3]]).to_parquet(path)
    with pytest.raises(InputError, match=r"lists of numbers in counts, times.*--columns"):
        read(path)
    assert read(path, columns="times", layout="samples").points == [[[1.5]], [[2], [3]]]


@pytest.mark.parametrize("name", ["glove.txt", "word2vec.vec", "word2vec.txt.gz"])
def test_word_vectors_are_those_of_gensim(folder, read, name):
    words = ["the", ",", '"', "1990", "nan", "name", "total", "#", "café", "cat"]
    vectors = KeyedVectors(3)
    vectors.add_vectors(words, np.random.default_rng(0).normal(size=(10, 3)))
    vectors.save_word2vec_format(str(path := folder / name), write_header="word2vec" in name)
    counts = pd.DataFrame([[1, 2, 3, 4]], columns=["name", "café", ",", "total"])
    assert_allclose(
        read(counts, coordinates=path).placement.coordinates, vectors[counts.columns], 1e-6
    )
    with pytest.raises(InputError, match="does not name the bins 'emu'"):
        read(counts.assign(emu=1), coordinates=path)


def test_the_matrix_of_anndata_that_is_named(folder, read):
    cells = np.arange(4.0).reshape(2, 2)
    obs = pd.DataFrame({"sample": [1, 1], "state": [0, 1]}, pd.Index(["a", "b"], dtype=object))
    var = pd.DataFrame(index=pd.Index(["g", "h"], dtype=object))
    data = anndata.AnnData(cells, obs, var, layers={"scvi": cells + 10}, obsm={"scvi": -cells})
    data.write_h5ad(folder / "a.h5ad")
    for source in (data, folder / "a.h5ad"):
        assert read(source, key="layers/scvi").points == [data.layers["scvi"].tolist()]
        assert read(source, key="obsm/scvi").points == [data.obsm["scvi"].tolist()]
        with pytest.raises(InputError, match="--key NAME: layers/scvi, obsm/scvi"):
            read(source, key="scvi")
        with pytest.raises(InputError, match="both '0' and '1'"):
            read(source, label_column="state")


def test_a_formula_without_a_value_is_named(folder, read):
    book = openpyxl.Workbook()
    for row in (["name", "p", "q"], ["a", 1, 2], ["b", 3, "=B3*2"]):
        book.active.append(row)
    book.save(folder / "a.xlsx")
    with pytest.raises(InputError, match="the cell C3 has a formula but no stored value"):
        read(folder / "a.xlsx", missing_as_zero=True)


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
def test_the_properties_of_a_ply_file(folder, read, encoding):
    mesh = trimesh.creation.box()
    mesh.vertex_attributes |= {"weight": np.arange(1.0, 9), "heat": np.arange(8.0) + 20}
    mesh.export(folder / "a.ply", encoding=encoding)
    assert_same_cloud(read(folder), mesh.vertices, np.arange(1, 9))
    assert_same_cloud(
        read(folder, weight_column="heat", columns="z"), mesh.vertices[:, 2:], np.arange(20, 28)
    )


def test_a_folder_of_idx_images_beside_their_labels(folder, read, images):
    for name, array in {
        "images-idx3-ubyte": images,
        "labels-idx1-ubyte": np.arange(6, dtype="u1"),
    }.items():
        header = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
        (folder / name).write_bytes(header + array.tobytes())
    found = read(folder, limit=4)
    assert (found.weights, found.labels) == (images[:4].tolist(), list("0123"))


@pytest.mark.parametrize("index", [["a", "b"], None])
@pytest.mark.parametrize("columns", [["2024", "cat", "dog"], ["cat", "1990", "dog"]])
def test_a_header_of_numbers_and_words_as_pandas_writes_it(folder, read, index, columns):
    frame = pd.DataFrame([[1, 0, 3], [0, 2, 1]], index, columns)
    frame.to_csv(folder / "a.csv")
    assert read(folder / "a.csv").weights == frame.values.tolist()
