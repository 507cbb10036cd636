PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv installs in seconds, where there is one.
INSTALL := $(if $(shell command -v uv),uv pip install --python $(BIN)/python,$(BIN)/python -m pip install)

.PHONY: demo test quick lint stub docs pictures

demo: $(VENV)/.installed
	@$(BIN)/otpipe pairwise data/mnist -o out/demo.zarr
	@$(BIN)/otpipe report out/demo.zarr -o out/demo.html
	@$(BIN)/otpipe run workflows/demo-study.toml
	@$(BIN)/otpipe report out/demo-study.zarr -o out/demo-study.html

# Three processes for two cores, since the tests of clusters mostly wait.
# pytest's own tracebacks parse whole files, which can crash Python 3.11 and so hide the failure.
test: $(VENV)/.installed-test
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal --tb native

# For everyday work: a slice of each layer, with no servers and fewer examples of each property.
QUICK := tests/test_*.py tests/docs/test_links.py tests/install tests/job_files tests/storage \
	tests/transport/test_api.py tests/transport/test_certificate.py tests/measures/test_ingest.py \
	tests/measures/test_roles.py tests/results/test_dataset.py tests/batch/test_cells.py \
	tests/batch/test_loop.py tests/pairs/test_api.py tests/search/test_bounds.py \
	tests/studies/test_description.py tests/cli/test_status.py

quick: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -m "not slow" --hypothesis-profile quick $(PYTEST_OPTIONS) $(QUICK)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# After a change to an option or to a public function's docstring.
stub: $(VENV)/.installed-test
	$(BIN)/python -m scripts.make_stub

# Always from scratch, since Sphinx repeats no warning for a page that has not changed.
docs: $(VENV)/.installed-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs build/docs
	@echo "Wrote build/docs/index.html"

# All of docs/images, or with ONLY=bracket the pictures of one module in scripts/pictures.
pictures: $(VENV)/.installed-test
	$(BIN)/python -m scripts.pictures $(ONLY)

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "otpipe needs Python 3.11 or later. Name one: make demo PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.installed
