"""Results as .npy files."""

from pathlib import Path

from otpipe.results.export.bands import Bands
from otpipe.results.export.files import write_npy


def write_whole(bands: Bands, name: str, path: Path) -> None:
    layout = bands.store.layout
    shape = layout.by_name["cost" if name == "distance" else name].shaped(layout.shape)
    write_npy(path, shape, bands.dtype(name), (band[name] for _, band in bands.rows([name])))


def write_condensed(bands: Bands, name: str, path: Path) -> None:
    """The upper triangle, row by row, as `scipy.spatial.distance.pdist` gives it."""
    parts = (values[name] for _, values in bands.pairs([name]))
    write_npy(path, (bands.store.layout.cell_count,), bands.dtype(name), parts)
