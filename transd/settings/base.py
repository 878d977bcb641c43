"""What all sections of a run file share: strict keys, ranges, and paths relative to the run file."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator


def parts_of(annotation: Any) -> list[Any]:
    """Every type, container and literal value within an annotation."""
    return [get_origin(annotation) or annotation, *(p for arg in get_args(annotation) for p in parts_of(arg))]


class Section(BaseModel):
    """A table of the run file. The docstring under each key is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        """Take a choice in any case, and keep `true` from passing as the number 1."""
        if not isinstance(value, str | list | bool):
            return value
        parts = parts_of(cls.model_fields[str(info.field_name)].annotation)
        if isinstance(value, str):
            choices = (part for part in parts if isinstance(part, str))
            return next((choice for choice in choices if choice.lower() == value.strip().lower()), value)
        has_boolean = any(isinstance(item, bool) for item in (value if isinstance(value, list) else [value]))
        if has_boolean and (float in parts or int in parts) and bool not in parts:
            raise ValueError("expected a number, not true or false")
        return value

    def as_json(self) -> str:
        """Unlike pydantic's own, this takes a path that is not Unicode, as in a folder named in Latin-1."""
        return json.dumps(self.model_dump(), default=str, separators=(",", ":"))


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"the range is reversed; write [{bounds[1]:g}, {bounds[0]:g}]")
    return bounds


def _wide(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] == bounds[1]:
        raise ValueError("the range is empty; give two different numbers")
    return bounds


def _beside_run_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a null character")
    # Unlike Path.expanduser, this leaves a name such as ~data alone where there is no such user.
    return (info.context or {}).get("folder", Path.cwd()) / os.path.expanduser(path)  # noqa: PTH111


Positive = Annotated[float, Field(gt=0)]
Range = Annotated[tuple[float, float], AfterValidator(_ordered), AfterValidator(_wide)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_ordered), AfterValidator(_wide)]
CountRange = Annotated[tuple[int, int], AfterValidator(_ordered)]
RunPath = Annotated[Path, AfterValidator(_beside_run_file)]
