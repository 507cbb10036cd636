# For conda, from the root of a clone: conda env create --file environment.yml
# tests/test_environment.py keeps this in step with pyproject.toml.
name: otpipe
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - click>=8.2
  - cloudpickle>=3
  - dask-core>=2025.1
  - distributed>=2025.1
  - filelock>=3.12
  - fsspec>=2025.1
  - imagecodecs>=2025.3
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - pillow>=11.3
  - psutil>=6.0
  - pydantic>=2.8
  - rich>=13.7
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tifffile>=2025.1
  - xarray>=2025.9
  - zarr>=3.1.3
  - pip
  - pip:
      - --editable .
