"""What all sections of a file share: strict keys, and the types of common values."""

from types import NoneType
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import PydanticCustomError

from fdi_engine.errors import suggest
from fdi_engine.spec import limits


def invalid(message: str, *below: str | int) -> PydanticCustomError:
    """Return the error for a validator to raise. `below` leads to the key whose line is shown."""
    return PydanticCustomError("invalid", "{message}", {"message": message, "below": below})


class Section(BaseModel):
    """A mapping in a file. It cannot change, and a misspelt key is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = {field.alias or name: field for name, field in cls.model_fields.items()}
            for key in data:
                if key not in known:
                    raise invalid(f"unknown key; {suggest(str(key), known)}", key)
            # An optional key with nothing after it is as good as left out.
            return {k: v for k, v in data.items() if v is not None or _keeps_none(known[k])}
        return data


def _keeps_none(field: FieldInfo) -> bool:
    return field.is_required() or NoneType in get_args(field.annotation)


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise invalid(f"{name!r} is not a name: it is blank or holds a control character")
    return name


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise invalid(f"this row has {len(row)} numbers, the first has {len(rows[0])}", number)
    return rows


Name = Annotated[str, Field(max_length=limits.NAME_LENGTH), AfterValidator(_printable)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Window = Annotated[int, Field(ge=1, le=limits.WINDOW)]
Rows = Annotated[list[list[float]], AfterValidator(_rectangular)]
