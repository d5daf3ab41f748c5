"""The factors of a running controller, by name."""

import math
from collections.abc import Iterator, Mapping, MutableMapping

from lpvff.cdriver.stepper import Stepper
from lpvff.runtime.errors import InputError, shown, suggestion
from lpvff.runtime.model import Model


class Factors(MutableMapping[str, float]):
    """A view: it shows the present values, and to set one changes the controller. `dict(factors)` makes a copy."""

    def __init__(self, model: Model, stepper: Stepper) -> None:
        self._bounds, self._stepper = model.factor_bounds, stepper

    def __iter__(self) -> Iterator[str]:
        return iter(self._bounds)

    def __len__(self) -> int:
        return len(self._bounds)

    def __getitem__(self, name: str) -> float:
        return dict(zip(self._bounds, self._stepper.factors, strict=True))[name]

    def __setitem__(self, name: str, value: float) -> None:
        self.assign({name: value})

    def __delitem__(self, name: str) -> None:
        raise InputError("a factor cannot be removed. Set it to 1.")

    def __repr__(self) -> str:
        return repr(dict(self))

    def assign(self, values: Mapping[str, float]) -> None:
        """Sets these factors, or raises InputError and sets none."""
        for name, value in values.items():
            if name not in self._bounds:
                raise InputError(f"there is no factor {shown(name)}. {suggestion(name, self._bounds)}")
            bound = self._bounds[name]
            if not (
                isinstance(value, (int, float)) and (abs(value - 1) <= bound or math.isclose(abs(value - 1), bound))
            ):
                raise InputError(f"the factor {name} must be from {1 - bound:g} to {1 + bound:g}, not {shown(value)}")
        self._stepper.factors = list((dict(self) | dict(values)).values())
