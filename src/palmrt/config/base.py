"""Field types and validation with plain messages, shared by the analysis and simulation configs."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from palmrt.common import limits
from palmrt.common.errors import InputError, nearest

Item = TypeVar("Item")


def _as_text(value: Any) -> Any:
    """YAML may have read a name or a group as a number, a date or a boolean."""
    if value is None or isinstance(value, list | dict):
        return value
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return unicodedata.normalize("NFC", text).strip()


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def checked_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(
            f"{pattern!r} is not a regular expression ({error}); put \\ before + ( ) | and the like"
        ) from None
    return unicodedata.normalize("NFC", pattern)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


Text = Annotated[str, BeforeValidator(_as_text)]
Pattern = Annotated[
    str,
    BeforeValidator(lambda v: str(v) if isinstance(v, int) else v),
    AfterValidator(checked_pattern),
]
Some = Annotated[list[Item], BeforeValidator(_as_list), Field(min_length=1)]
Several = Annotated[list[Item], BeforeValidator(_as_list)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
Seed = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
PermutationCount = Annotated[Count, Field(le=limits.PERMUTATIONS)]
Probability = Annotated[float, Field(gt=0, lt=1)]


class Block(BaseModel):
    """A block of the config. An unknown key is an error, and an empty one takes its default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        """The block that a bare value stands for."""
        return value

    def written(self, **changes: Any) -> dict[str, Any]:
        """Give the keys that are not defaults, with these changes. None removes a key."""
        keys = self.model_dump(by_alias=True, exclude_defaults=True) | changes
        return {key: value for key, value in keys.items() if value is not None}

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if not isinstance(value, Mapping | Block):
            value = cls.shorthand(value)
        if not isinstance(value, Mapping):
            return value
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in value:
            if key not in keys:
                raise ValueError(f"unknown key {key!r}. {nearest(str(key), keys)}")
        return {key: entry for key, entry in value.items() if entry is not None}


Model = TypeVar("Model", bound=Block)


def validated(model: type[Model], content: Mapping[str, Any], source: str) -> Model:
    try:
        return model.model_validate(dict(content))
    except ValidationError as error:
        problems: dict[str, str] = {}
        for problem in error.errors():
            # The parts with brackets or of these names are pydantic's, for the arms of a union.
            parts = [
                p
                for p in map(str, problem["loc"])
                if "[" not in p and p not in ("str", "bool", "TableFile", "constrained-int")
            ]
            place = ".".join(part for part in parts if not part.isdigit())
            if problem["type"] == "missing":
                cause = "this key is required; add it"
            elif problem["type"] == "value_error":
                cause = problem["msg"].removeprefix("Value error, ")
            else:
                cause = (
                    f"{problem['msg'][0].lower()}{problem['msg'][1:]}, not {problem['input']!r:.60}"
                )
            problems.setdefault(place, f"{source}: {place + ': ' if place else ''}{cause}")
        lines = [*problems.values(), "config/README.md describes every key."]
        raise InputError("\n".join(lines)) from None
