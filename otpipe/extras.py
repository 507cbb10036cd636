"""Optional dependencies, imported on use."""

import shlex
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from otpipe.errors import InputError

# The packages of each extra in pyproject.toml.
EXTRAS = {
    "dashboard": ("bokeh",),
    "jobqueue": ("dask-jobqueue", "cryptography"),
    "s3": ("s3fs", "aiobotocore"),
    "excel": ("openpyxl",),
    "parquet": ("pyarrow",),
    "hdf5": ("h5py",),
    "netcdf": ("netCDF4",),
    "nifti": ("nibabel",),
    "fcs": ("flowio",),
    "ply": ("trimesh",),
    "sklearn": ("scikit-learn",),
}
_PACKAGES = {"dask_jobqueue": "dask-jobqueue", "sklearn": "scikit-learn"}


class MissingExtra(InputError):
    """An optional dependency is not installed. It is no fault of the measure that needs it."""


def require(module: str, purpose: str) -> ModuleType:
    """Import `module`, or say which command installs its extra. `purpose` opens that message."""
    top = module.partition(".")[0]
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in (top, module):
            raise
    extra = next(name for name, held in EXTRAS.items() if _PACKAGES.get(top, top) in held)
    raise MissingExtra(
        f"{purpose} needs the extra otpipe[{extra}]. Install it with: {_install_command(extra)}"
    )


def _install_command(extra: str) -> str:
    """For this environment, active or not. It names the packages, as otpipe is not on PyPI."""
    python, packages = shlex.quote(sys.executable), " ".join(EXTRAS[extra])
    if find_spec("pip") is None:  # as in the environments that uv makes
        return f"uv pip install {packages} --python {python}"
    return f"{python} -m pip install {packages}"
