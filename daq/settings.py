"""The base of every table in a release file, and the field types that carry units."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from mariotte.analysis import units


class Settings(BaseModel):
    """Fields are named as their release-file keys, and hold SI values."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def typed_as(parse: Callable[[Any], Any]) -> BeforeValidator:
    """Read a field from text with a unit."""
    return BeforeValidator(parse)


Duration = Annotated[float, Field(gt=0), typed_as(units.parse_duration)]
Flow = Annotated[float, Field(gt=0), typed_as(units.FLOW.parse)]
Volume = Annotated[float, Field(gt=0), typed_as(units.VOLUME.parse)]
Length = Annotated[float, typed_as(units.LENGTH.parse)]
Fraction = Annotated[float, Field(gt=0, lt=1), typed_as(units.FRACTION.parse)]
