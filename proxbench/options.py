"""Validated options, on which solvers, data generators and the sections of a config are built."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from proxbench.errors import InputError, unknown

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
BelowHalf = Annotated[float, Field(gt=0, lt=0.5)]
Count = Annotated[int, Field(ge=1, le=10**15)]

Place = tuple[str | int, ...]
"""The location of a value in a config, as the sequence of keys and list indices that lead to it."""


class Options(BaseModel):
    """An immutable set of named values that are validated on construction."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _reject_booleans_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            annotation = cls.model_fields[info.field_name or ""].annotation
            if not {bool, Any} & {annotation, *get_args(annotation)}:
                raise ValueError("true and false are not valid here")
        return value


class Choice(Options):
    """The options of one of several named alternatives.

    A config selects an alternative by writing `name` or `{name: options}`.
    """

    name: ClassVar[str]

    def settings(self) -> Any:
        """Return the choice as it would be written in a config, including default values."""
        options = self.model_dump(mode="json")
        return {self.name: options} if options else self.name


ChoiceT = TypeVar("ChoiceT", bound=Choice)
OptionsT = TypeVar("OptionsT", bound=Options)


class OptionError(InputError):
    """An error in a config value. `place` locates the value, and `cause` says what is wrong."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(f"{'.'.join(map(str, place))}: {cause}" if place else cause)
        self.place = place
        self.cause = cause


def validated(kind: type[OptionsT], values: Any, place: Place = ()) -> OptionsT:
    """Build the options class `kind` from a dict of values.

    The first validation error is raised as an `OptionError`, whose location starts with `place`.
    """
    if not isinstance(values, dict):
        raise OptionError(place, f"expected key: value pairs, got {values!r}")
    for key in values:
        if key not in kind.model_fields:
            raise OptionError((*place, key), unknown("key", key, kind.model_fields))
    try:
        return kind.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if error["type"] == "missing":
            cause = "is required"
        elif error["type"] != "value_error":
            cause += f"{_literal_alternatives(failure, error)}, got {error['input']!r}"
        raise OptionError((*place, *error["loc"][:1]), cause) from None


def _literal_alternatives(failure: ValidationError, first: Any) -> str:
    """Return the part of an error message that lists the words, such as `auto`, that a key accepts.

    The result is empty unless the key of the error `first` accepts such words as well as numbers.
    """
    for other in failure.errors()[1:]:
        if other["type"] == "literal_error" and other["loc"][:1] == first["loc"][:1]:
            return f", or be {other['ctx']['expected']}"
    return ""


def name_and_options(value: Any, place: Place) -> tuple[str, Any]:
    """Split a config value `name` or `{name: options}` into the name and the options."""
    if isinstance(value, str):
        return value, {}
    if isinstance(value, dict) and len(value) == 1:
        ((name, options),) = value.items()
        return name, {} if options is None else options
    raise OptionError(place, f"expected a name, or one name with options under it, got {value!r}")


def chosen(word: str, kinds: Iterable[type[ChoiceT]], value: Any, place: Place) -> ChoiceT:
    """Build the class among `kinds` that a config value `name` or `{name: options}` selects.

    If the class has only one option, `options` may be just that option's value. `word` is the noun
    by which error messages refer to the choice.
    """
    by_name = {kind.name: kind for kind in kinds}
    name, options = name_and_options(value, place)
    if name not in by_name:
        raise OptionError((*place, name), unknown(word, name, by_name))
    fields = list(by_name[name].model_fields)
    if not isinstance(options, dict) and len(fields) == 1:
        options = {fields[0]: options}
    return validated(by_name[name], options, (*place, name))
