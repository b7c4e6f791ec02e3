"""The base of everything that is configured: solvers, generators and the parts of a config."""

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


class Options(BaseModel):
    """Named values that are validated once and never change."""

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
    """One of several named kinds. A config writes `name`, or `{name: options}`."""

    name: ClassVar[str]

    def settings(self) -> Any:
        """The choice as a config would write it in full."""
        options = self.model_dump(mode="json")
        return {self.name: options} if options else self.name


ChoiceT = TypeVar("ChoiceT", bound=Choice)
OptionsT = TypeVar("OptionsT", bound=Options)


class OptionError(InputError):
    """A bad value, and the keys that lead to it."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(f"{'.'.join(map(str, place))}: {cause}" if place else cause)
        self.place = place
        self.cause = cause


def validated(kind: type[OptionsT], values: Any, place: Place = ()) -> OptionsT:
    """Build `kind` from a mapping, turning pydantic's first complaint into an `OptionError`."""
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
    """For a key that takes a number or a word, such as `auto`, the words."""
    for other in failure.errors()[1:]:
        if other["type"] == "literal_error" and other["loc"][:1] == first["loc"][:1]:
            return f", or be {other['ctx']['expected']}"
    return ""


def name_and_options(value: Any, place: Place) -> tuple[str, Any]:
    """Take `name` or `{name: options}` apart."""
    if isinstance(value, str):
        return value, {}
    if isinstance(value, dict) and len(value) == 1:
        ((name, options),) = value.items()
        return name, {} if options is None else options
    raise OptionError(place, f"expected a name, or one name with options under it, got {value!r}")


def chosen(word: str, kinds: Iterable[type[ChoiceT]], value: Any, place: Place) -> ChoiceT:
    """Build the kind that `value` names. A bare value stands for the kind's only option."""
    by_name = {kind.name: kind for kind in kinds}
    name, options = name_and_options(value, place)
    if name not in by_name:
        raise OptionError((*place, name), unknown(word, name, by_name))
    fields = list(by_name[name].model_fields)
    if not isinstance(options, dict) and len(fields) == 1:
        options = {fields[0]: options}
    return validated(by_name[name], options, (*place, name))
