"""From the bytes of a job file to a checked description, before any work."""

import json
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from otpipe.errors import InputError
from otpipe.job_files.model import JobFile
from otpipe.job_files.problems import describe
from otpipe.measures.text import read_text
from otpipe.results.kinds import OTHER_SPELLINGS


def read_job_file(path: Path) -> JobFile:
    # By way of JSON, where strict validation still takes a table for a dataclass.
    # An unquoted 01:30:00 is a time of day to TOML; as text it is the duration that was meant.
    tables = _parse(path)
    for spelling, name in OTHER_SPELLINGS.items():
        if spelling in tables and name not in tables:
            tables[name] = tables.pop(spelling)
    document = json.dumps(tables, default=str)
    try:
        return JobFile.model_validate_json(document, context={"folder": path.resolve().parent})
    except ValidationError as error:
        problems = "".join(f"\n  {line}" for line in describe(error, JobFile))
        raise InputError(f"{path} is not a valid job file:{problems}") from None


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    _, found, position = str(error).partition("(at line ")
    lines = text.split("\n")
    line = lines[int(position.partition(",")[0]) - 1] if found else lines[-1]
    if "\\" in line:
        cure = "Write a path with / or in 'single quotes'."
    elif not line.isascii():
        cure = "Use straight quotes and plain spaces."
    else:
        cure = (
            'Write key = "text", key = 0.01 or key = true, each key once. A comment starts with #.'
        )
    return f"\n  {line.strip()}\n{cure}"
