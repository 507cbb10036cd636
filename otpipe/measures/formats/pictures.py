"""The pictures that Pillow reads. Each frame of an animation is a measure."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PIL import ExifTags, GifImagePlugin, Image, UnidentifiedImageError

from otpipe.measures.arrays.hyperstacks import part_name
from otpipe.measures.arrays.mass import PALETTE_COLOURS, marked
from otpipe.measures.arrays.orientation import upright
from otpipe.measures.arrays.stacks import one_channel
from otpipe.measures.limits import MAX_IMAGE_PIXELS, TooLarge, check_size
from otpipe.measures.measure import Candidate, InputFile, InvalidMeasure, Raw
from otpipe.measures.names import word_set
from otpipe.measures.options import ReadOptions

# Named, since Pillow would hand some others, such as PostScript, to another program. TGA is
# tried after these, since nothing marks the start of such a file.
_FORMATS = word_set("PNG JPEG BMP WEBP GIF AVIF JPEG2000 PPM QOI SGI PCX")
_PNG_DEPTH_OFFSET = 24


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    with _open(file.path) as image:
        count = _frames(image)
        for frame in range(count):
            load = partial(_load, image, frame, file.path, options)
            yield Candidate(part_name(file.name, frame, count), load)


def is_animated(path: Path) -> bool:
    try:
        with _open(path) as image:
            return _frames(image) > 1
    except (InvalidMeasure, OSError):
        return False


def from_pillow(image: Image.Image, options: ReadOptions) -> Raw:
    orientation = image.getexif().get(ExifTags.Base.Orientation)
    indices = (
        upright(np.asarray(image.getchannel(0)), orientation) if image.mode in ("P", "PA") else None
    )
    if image.mode not in ("I", "F") and not image.mode.startswith("I;"):
        if image.has_transparency_data:
            image = image.convert("RGBA")
        elif image.mode != "L":
            image = image.convert("RGB")
    raw = _raw(np.asarray(image), orientation)
    if indices is None:
        return one_channel(raw, options)
    void = (
        np.zeros(indices.shape, bool) if options.nodata is None else marked(indices, options.nodata)
    )
    if options.palette_index:
        raw = Raw(indices, void=void | (raw.values[..., 3:] == 0).any(axis=-1))
        return one_channel(raw.noting("values: the palette's indices"), options)
    is_grey_scale = (raw.values[..., :3] == indices[..., None]).all()
    return one_channel(raw.but(void=void, doubts=(PALETTE_COLOURS,) * (not is_grey_scale)), options)


def _frames(image: Image.Image) -> int:
    """A camera's JPEG may carry previews and depth maps, which are no frames."""
    return 1 if image.format == "MPO" else getattr(image, "n_frames", 1)


def _load(image: Image.Image, frame: int, path: Path, options: ReadOptions) -> Raw:
    check_size((image.height, image.width), options)
    _seek(image, frame, keep_palette=options.palette_index or options.nodata is not None)
    if image.format == "PPM" and image.mode not in ("1", "F"):
        return one_channel(_netpbm(image, path), options)
    if not _pillow_would_lose_data(image, path):
        return from_pillow(image, options)
    import imagecodecs

    decode = imagecodecs.png_decode if image.format == "PNG" else imagecodecs.jpeg2k_decode
    orientation = image.getexif().get(ExifTags.Base.Orientation)
    return one_channel(_raw(decode(path.read_bytes()), orientation), options)


def _seek(image: Image.Image, frame: int, keep_palette: bool) -> None:
    """Pillow turns a GIF's later frames into colours, unless a global setting says otherwise."""
    usual = GifImagePlugin.LOADING_STRATEGY
    if keep_palette:
        GifImagePlugin.LOADING_STRATEGY = (
            GifImagePlugin.LoadingStrategy.RGB_AFTER_DIFFERENT_PALETTE_ONLY
        )
    try:
        image.seek(frame)
        if image.format == "GIF":
            image.load()
    finally:
        GifImagePlugin.LOADING_STRATEGY = usual


def _open(path: Path) -> Image.Image:
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            Image.init()
            return Image.open(path, formats=[*(_FORMATS & Image.OPEN.keys()), "TGA"])
    except Image.DecompressionBombError:
        raise TooLarge(
            f"is past the limit of {MAX_IMAGE_PIXELS:,} pixels to read (crop or shrink it first)"
        ) from None
    except UnidentifiedImageError:
        raise InvalidMeasure("is unreadable: not a picture (save it again, as PNG)") from None


def _pillow_would_lose_data(image: Image.Image, path: Path) -> bool:
    """It cuts 16-bit colour to 8 bits, and misses a transparent grey at some depths."""
    if image.format != "PNG" or _frames(image) > 1:
        return image.format == "JPEG2000" and image.mode in ("RGB", "RGBA", "LA")
    with path.open("rb") as file:
        depth = file.read(_PNG_DEPTH_OFFSET + 1)[-1]
    return depth == 16 or ("transparency" in image.info and image.mode != "P")


def _netpbm(image: Image.Image, path: Path) -> Raw:
    """The file's own numbers, which Pillow stretches to 8 or 16 bits and rounds."""
    codec, _, offset, arguments = image.tile[0]  # type: ignore[attr-defined]
    stretched = 65535 if image.mode == "I" else 255
    white = stretched if codec == "raw" else arguments[-1]
    if white <= stretched:
        pixels = np.rint(np.asarray(image) * (white / stretched))
    elif codec == "ppm":
        pixels = np.fromfile(path, ">u2", 3 * image.height * image.width, offset=offset)
    else:
        pixels = np.array(path.read_bytes()[offset:].split(), np.float64)
    shape = (image.height, image.width, 3)[: 2 + (image.mode == "RGB")]
    return replace(_raw(pixels.reshape(shape), None), white=white)


def _raw(pixels: np.ndarray, orientation: int | None) -> Raw:
    return Raw(upright(pixels, orientation), colour=pixels.ndim == 3)
