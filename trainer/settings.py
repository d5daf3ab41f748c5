"""The base of every section of a config, and the number types that they share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

# Strict, so that `true` is no number and 2.5 no order.
Whole = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]


class Settings(BaseModel):
    """The docstring under each field is its description in the JSON Schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)
