import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
# On conda-forge, the plain names are bundles with GUI toolkits and optional libraries.
CONDA_NAMES = {"dask": "dask-core", "matplotlib": "matplotlib-base"}


def test_the_conda_environment_has_the_requirements_of_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [f"python{project['requires-python']}"]
    for requirement in project["dependencies"]:
        name, version = requirement.split(">=")
        wanted.append(f"{CONDA_NAMES.get(name, name)}>={version}")

    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]

    assert listed == [*wanted, "pip", {"pip": ["--editable ."]}]


def test_the_libraries_have_what_their_oldest_allowed_versions_must_have():
    """`.ci/lowest` runs this at those versions."""
    from botocore.session import get_session
    from PIL import features

    writing = get_session().get_service_model("s3").operation_model("PutObject").input_shape
    assert {"IfMatch", "IfNoneMatch"} <= set(writing.members)
    assert features.check("avif")
