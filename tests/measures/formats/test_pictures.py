import struct
import zlib

import numpy as np
import png
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from otpipe import InputError
from otpipe.measures.formats import format_of
from otpipe.measures.measure import InputFile
from otpipe.measures.options import ReadOptions
from otpipe.measures.reconciling import Reconciler

LUMA = np.array([0.299, 0.587, 0.114])


def mass_of(path, **options):
    options = ReadOptions(**options)
    entries = format_of(path.name).read(InputFile(path.parent, path.name, True), options)
    return Reconciler(options).convert(next(entries).load(), "").weights


def mass_by_pypng(path, invert=False):
    """From the raw samples and the PNG specification, with nothing shared with otpipe."""
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
    samples = np.array(list(rows), float).reshape(height, width, -1)
    white = 2 ** info["bitdepth"] - 1
    if samples.shape[-1] == 1 and not info["greyscale"]:
        palette = np.array([(*colour, 255)[:4] for colour in info["palette"]], float)
        samples, white = palette[samples[..., 0].astype(int)], 255
    alpha = samples[..., -1] / white if samples.shape[-1] in (2, 4) else 1.0
    if "transparent" in info:
        alpha = (samples != info["transparent"]).any(axis=-1)
    light = samples[..., 0] if info["greyscale"] else samples[..., :3] @ LUMA
    return (white - light if invert else light) * alpha


def assert_reads_as_pypng_does(path):
    for invert in (False, True):
        ours, theirs = mass_of(path, invert=invert), mass_by_pypng(path, invert)
        assert_allclose(ours / ours.max(), theirs / theirs.max(), 0, 1e-12, err_msg=path.name)


def test_all_of_pngsuite(shared_data):
    paths = sorted((shared_data / "pngsuite").glob("*.png"))
    assert len(paths) == 161
    for path in paths:
        assert_reads_as_pypng_does(path)


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(
    ("planes", "depth", "keyed"),
    [(1, depth, keyed) for depth in (2, 4, 8, 16) for keyed in (False, True)]
    + [(planes, depth, False) for planes in (2, 3, 4) for depth in (8, 16)]
    + [(1, 1, False), (3, 8, True), (3, 16, True)],
)
def test_every_png_colour_type_and_depth(tmp_path, planes, depth, keyed, interlace):
    samples = np.random.default_rng(1).integers(0, 2**depth, (9, 11, planes))
    samples[0, 0] = 1
    writer = png.Writer(
        11,
        9,
        greyscale=planes < 3,
        alpha=planes in (2, 4),
        bitdepth=depth,
        interlace=interlace,
        transparent=(1,) * planes if keyed else None,
    )
    with (tmp_path / "a.png").open("wb") as file:
        writer.write(file, samples.reshape(9, -1).tolist())
    assert_reads_as_pypng_does(tmp_path / "a.png")


def test_palette_with_transparency(tmp_path):
    palette = [(255, 0, 0, 0), (0, 200, 0, 128), (10, 20, 30)]
    with (tmp_path / "a.png").open("wb") as file:
        png.Writer(3, 1, palette=palette, bitdepth=2).write(file, [[0, 1, 2]])
    expected = [[0, 200 * 0.587 * 128 / 255, LUMA @ (10, 20, 30)]]
    assert_allclose(mass_of(tmp_path / "a.png"), expected)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, images, suffix, orientation):
    image, path = Image.fromarray(images[0]), tmp_path / f"a.{suffix}"
    exif = image.getexif()
    exif[0x0112] = orientation
    image.save(path, exif=exif)
    source = Image.open(path) if suffix == "jpg" else image
    assert_array_equal(mass_of(path), np.asarray(ImageOps.exif_transpose(source)))


@pytest.mark.parametrize("mode", ["L", "RGB", "P"])
def test_a_grey_bmp_keeps_its_values_in_any_mode(tmp_path, images, mode):
    Image.fromarray(images[0]).convert(mode).save(tmp_path / "a.bmp")
    assert_array_equal(mass_of(tmp_path / "a.bmp"), images[0])


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_colour_jpeg(tmp_path, mode):
    Image.new("RGB", (8, 8), (200, 100, 50)).convert(mode).save(tmp_path / "a.jpeg", quality=100)
    assert_allclose(mass_of(tmp_path / "a.jpeg"), LUMA @ (200, 100, 50), atol=1.5)


def test_an_image_with_the_wrong_extension_is_read_by_content(tmp_path, images):
    Image.fromarray(images[0]).save(tmp_path / "a.jpg", format="PNG")
    assert_array_equal(mass_of(tmp_path / "a.jpg"), images[0])


@pytest.mark.parametrize(
    ("side", "limit"),
    [(5_000, "16,777,216 cells"), (12_000, "134,217,728"), (10**6, "134,217,728")],
)
def test_a_huge_image_is_refused_by_its_header(folder, stored, side, limit):
    Image.new("L", (1, 1), 9).save(folder / "huge.png")
    data = bytearray((folder / "huge.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (folder / "huge.png").write_bytes(data)
    with pytest.raises(InputError, match=f"huge.png .* limit of {limit}"):
        stored(folder)


@pytest.mark.parametrize("suffix", ["webp", "gif", "pgm", "ppm", "jp2", "tga", "qoi", "pcx"])
def test_other_lossless_formats_are_read_like_png(folder, read, images, suffix):
    mode = "L" if suffix in ("pgm", "pcx") else "RGB"
    for number, image in enumerate(images[:2, :, :6]):
        Image.fromarray(image).convert(mode).save(folder / f"{number}.{suffix}", lossless=True)
    assert_array_equal(read(folder).weights, images[:2, :, :6])


@pytest.mark.parametrize(("magic", "white"), [("P5", 100), ("P5", 4095), ("P6", 65535)])
def test_netpbm_keeps_its_own_numbers(folder, read, magic, white):
    values = np.repeat([1, 3, white - 1], 3 if magic == "P6" else 1)
    data = values.astype(">u2" if white > 255 else "u1").tobytes()
    (folder / "a.pnm").write_bytes(f"{magic} 3 1 {white}\n".encode() + data)
    assert read(folder).weights == [[[1, 3, white - 1]]]
    assert read(folder, invert=True).weights == [[[white - 1, white - 3, 1]]]


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
def test_every_frame_of_an_animation(folder, read, images, suffix):
    first, *others = map(Image.fromarray, images)
    first.save(folder / f"a.{suffix}", save_all=True, append_images=others, lossless=True)
    assert_array_equal(read(folder).weights, images)


def test_an_animated_gif_among_pictures_is_their_preview(folder, read, images, caplog):
    first, *others = map(Image.fromarray, images)
    first.save(folder / "all.gif", save_all=True, append_images=others)
    first.save(folder / "a.png")
    assert read(folder).names == ["a.png"] and "such as all.gif" in caplog.text


def test_one_channel_of_a_picture_or_an_array(folder, read, images):
    colour = np.moveaxis(images[:3], 0, -1)
    Image.fromarray(colour).save(folder / "a.png")
    for source in (folder, colour[None], images[None, :3], [Image.fromarray(colour)]):
        assert_array_equal(read(source, channel=2).weights, [images[2]])
    with pytest.raises(InputError, match="1 channel, so no channel 1"):
        read(images, channel=1)
