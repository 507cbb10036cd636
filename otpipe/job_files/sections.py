"""The [sections] of a job file, made from the options that `otpipe.options` declares."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    create_model,
)

from otpipe.job_files.paths import Input, Place, beside_job_file
from otpipe.options import Option, PathKind


class Section(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)

    def given(self) -> dict[str, Any]:
        """The keys that the file has here, with their values."""
        return {name: getattr(self, name) for name in self.model_fields_set}


def section_of(name: str, options: list[Option], **others: Any) -> Any:
    """A model with a key for each option. `others` are further keys, as (type, default)."""
    keys: dict[str, Any] = {each.name: (_type_of(each), _field_of(each)) for each in options}
    return create_model(name, __base__=Section, **keys | others)


def _field_of(option: Option) -> Any:
    spellings = AliasChoices(option.name, *option.spellings) if option.spellings else None
    return Field(... if option.is_required else None, validation_alias=spellings)


def _type_of(option: Option) -> Any:
    if option.path is PathKind.FILE_OR_CHOICE:
        return Annotated[str, AfterValidator(partial(_file_or_choice, option.choices))]
    if option.path is not None and option.choices:
        return Annotated[str, AfterValidator(partial(_choice_unless_file, option.choices))]
    if option.path is not None:
        return Input if option.path is PathKind.INPUT else Place
    return Any if option.many_forms else option.annotation


def _file_or_choice(choices: tuple[str, ...], text: str, info: ValidationInfo) -> str:
    if text in choices:
        return text
    if not Path(path := beside_job_file(text, info)).exists():
        raise ValueError(f"{text!r} is not one of {', '.join(choices)}, and {path} is no file")
    return path


def _choice_unless_file(choices: tuple[str, ...], text: str, info: ValidationInfo) -> str:
    path = beside_job_file(text, info)
    return text if text in choices and not Path(path).is_file() else path
