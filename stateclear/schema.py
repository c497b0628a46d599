"""What all models of the wire share."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

# Far beyond any market, and small enough that a solver's tolerances keep their meaning.
LARGEST = 1e12

Id = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+$")]
Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**9)]
Flag = Annotated[bool, Field(strict=True)]


def if_any() -> Any:
    """A field that is left out where it does not apply."""
    return Field(default=None, exclude_if=lambda value: value is None)


class Model(BaseModel):
    """Refuses unknown fields, NaN and infinities."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )
