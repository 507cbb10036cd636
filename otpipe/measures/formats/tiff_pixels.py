"""What the samples of a TIFF page mean, by its tags."""

import re
from functools import partial
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from otpipe.measures.arrays.mass import PALETTE_COLOURS, marked
from otpipe.measures.arrays.orientation import upright
from otpipe.measures.arrays.packing import unpacked
from otpipe.measures.arrays.stacks import one_channel
from otpipe.measures.measure import InvalidMeasure, Raw
from otpipe.measures.options import ReadOptions

_GREYS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)
_GDAL_ITEM = re.compile(r'<Item [^>]*sample="(\d+)"[^>]*role="(scale|offset)"[^>]*>([^<]+)<')
_GDAL_ROLES = {"scale": "scale_factor", "offset": "add_offset"}
_MASKED = "has pixels that its mask leaves out, which have no mass (--missing-as-zero says so)"
_CURVE = "has a curve of calibration, which is not applied (convert it to 32 bits in ImageJ)"


def plane_from(page: Any, pixels: np.ndarray, mask: np.ndarray | None, options: ReadOptions) -> Raw:
    """`pixels` are (rows, columns, samples). The file's `mask` is false where there are none."""
    is_band = options.channel is not None and pixels.shape[-1] > 1
    stored = pixels[..., options.channel :][..., :1] if is_band else pixels
    void = np.zeros(pixels.shape[:2], bool) if mask is None else ~mask
    is_masked = mask is not None and not mask.all() and not options.missing_as_zero
    doubts: tuple[str, ...] = (_MASKED,) if is_masked else ()
    if options.nodata is not None:
        void |= marked(stored, options.nodata, colour=True)
    whole_numbers = pixels.dtype.kind in "bu" and page.bitspersample <= 16
    white = 2.0**page.bitspersample - 1 if whole_numbers else None
    if packing := _packing(page, options.channel or 0):
        pixels = unpacked(pixels, packing)[...]
    if page.bitspersample == 1 and page.photometric == PHOTOMETRIC.MINISWHITE and not is_band:
        pixels, more = _one_bit(pixels, page, options)
        doubts += more
    elif not (is_band or _stores_data(page, options)):
        pixels = _as_grey_or_rgb(pixels, page, white)
        doubts += _could_be_frames(page) + (PALETTE_COLOURS,) * (
            page.photometric == PHOTOMETRIC.PALETTE
        )
    if (imagej := page.parent.imagej_metadata or {}).get("cf", 0) != 0 and "c0" in imagej:
        doubts += (_CURVE,)
    if (mark := page.tags.valueof("GDAL_NODATA")) is not None:
        missing = marked(stored, float(mark), colour=True)
        # A mark that would weigh nothing anyway is no fault.
        if (
            float(mark)
            or options.invert
            or pixels[missing, options.channel if is_band else 0].any()
        ):
            pixels = np.where(missing[..., None], np.nan, pixels)
    turn = partial(upright, orientation=page.tags.valueof("Orientation"))
    return one_channel(Raw(turn(pixels), True, white, void=turn(void), doubts=doubts), options)


def _stores_data(page: Any, options: ReadOptions) -> bool:
    """Microscopes and maps store measurements. A colour table only says how to show them."""
    tiff, has_palette = page.parent, page.photometric == PHOTOMETRIC.PALETTE
    is_measured = tiff.is_imagej or tiff.is_ome or tiff.is_lsm or tiff.is_stk or page.is_geotiff
    # ImageJ records an inverted table of greys as "white is 0".
    is_inverted = tiff.is_imagej and page.photometric == PHOTOMETRIC.MINISWHITE
    return page.samplesperpixel == 1 and (
        is_inverted or (has_palette and (is_measured or options.palette_index))
    )


def _packing(page: Any, band: int) -> dict[str, float]:
    """As GDAL and ImageJ record it, under the names that NetCDF has for the same."""
    items = _GDAL_ITEM.findall(page.tags.valueof("GDAL_METADATA") or "")
    packing = {
        _GDAL_ROLES[role]: float(value) for sample, role, value in items if int(sample) == band
    }
    imagej = page.parent.imagej_metadata or {}
    if imagej.get("cf") == 0 and "c1" in imagej:  # A straight line, as for signed 16-bit images.
        packing |= {"add_offset": float(imagej["c0"]), "scale_factor": float(imagej["c1"])}
    return packing


def _one_bit(
    bits: np.ndarray, page: Any, options: ReadOptions
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Set bits show as black. That is how scanners write ink, and how tifffile writes `True`."""
    is_mask = page.parent.is_shaped or page.parent.pages.first.software.startswith("tifffile")
    if not options.invert and is_mask:
        return bits, ()
    if options.invert:
        return 1.0 - bits, (
            "is a mask whose true pixels are the mass, with or without --invert",
        ) * is_mask
    return 1.0 - bits, (
        "shows its set (true) bits as black, and white is mass, so its false pixels are the mass "
        "(give --invert for the true ones)",
    )


def _could_be_frames(page: Any) -> tuple[str, ...]:
    """tifffile takes an array of three or four frames for colour, unless it is told otherwise."""
    planar = page.photometric == PHOTOMETRIC.RGB and page.planarconfig == 2
    if not (planar and page.parent.is_shaped):
        return ()
    return (
        f"is saved as one colour image of {page.samplesperpixel} planes (if those are frames, save "
        "it with photometric='minisblack'; if channels, choose one with --channel N)",
    )


def _as_grey_or_rgb(pixels: np.ndarray, page: tifffile.TiffPage, white: float | None) -> np.ndarray:
    """Channels as `Raw` takes them, with alpha last and not multiplied in."""
    count = pixels.shape[-1] - len(page.extrasamples)
    colours, extras = pixels[..., :count], pixels[..., count:]
    full = white or max(1.0, float(np.fmax.reduce(pixels, None)))
    alpha = extras[..., :0]
    if page.extrasamples and page.extrasamples[0] != EXTRASAMPLE.UNSPECIFIED:
        alpha = extras[..., :1]
        if page.extrasamples[0] == EXTRASAMPLE.ASSOCALPHA:
            colours = np.minimum(colours * full / np.where(alpha > 0, alpha, np.inf), full)
    elif page.extrasamples and page.photometric in _GREYS:
        raise InvalidMeasure(
            f"has {pixels.shape[-1]} bands that are not colours (choose one with --channel N)"
        )
    return np.concatenate([_light(colours, page, full), alpha], axis=-1)


def _light(colours: np.ndarray, page: tifffile.TiffPage, full: float) -> np.ndarray:
    model, count = page.photometric, colours.shape[-1]
    decoded_to_rgb = model == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    if model in _GREYS and count == 1:
        return colours if model == PHOTOMETRIC.MINISBLACK else full - colours
    if count == 3 and (model == PHOTOMETRIC.RGB or decoded_to_rgb):
        return colours
    if model == PHOTOMETRIC.YCBCR and count == 3:
        return colours[..., :1]
    if model == PHOTOMETRIC.PALETTE and page.colormap is not None:
        # The map should have 16 bits, but some writers fill only the low or the high 8.
        colormap = page.colormap if (page.colormap % 256).any() else page.colormap // 256
        scale = full / (255 if colormap.max() <= 255 else 65535)
        return colormap.T[colours[..., 0].astype(np.intp)] * scale
    if model == PHOTOMETRIC.SEPARATED and count == 4:
        return (full - colours[..., :3]) * (1 - colours[..., 3:] / full)
    raise InvalidMeasure(
        f"has {count} channels of the colour model {getattr(model, 'name', model)} "
        "(choose one with --channel N, or save it as grey or RGB)"
    )
