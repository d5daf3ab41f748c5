"""The pieces of a rigid machine's Lagrangian, and the force that each asks of one axis.

A piece of kinetic energy is φ(q) v_j v_k, where the shape φ is a wave in a sum of joint angles, times powers of
positions and of measured signals. Lagrange's equation ties its inertial, Coriolis and centrifugal forces to one weight.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.adaptation import FULL_TURNS
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace

_HIGHEST_MULTIPLE = 2  # of an angle: a rigid body's energy is quadratic in each joint's sine and cosine
_HIGHEST_DEGREE = 3  # of a product of positions; the count of candidates grows as its power


def likely_turns(strokes: Array) -> list[float]:
    """Returns each full turn, in radians or in degrees, for which some stroke looks like that of a joint."""
    least, most = SETTINGS.telling_turns
    return [turn for turn in FULL_TURNS if ((least < strokes / turn) & (strokes / turn < most)).any()]


def joints_among(strokes: Array, turn: float) -> list[int]:
    """Returns the axes that may be rotary joints."""
    least, most = SETTINGS.joint_turns
    return [axis for axis, turns in enumerate(strokes / turn) if least < turns < most]


class Shape(NamedTuple):
    wave: tuple[int, ...]  # a multiple of each axis' angle; the first that is not zero is positive
    is_cosine: bool
    powers: tuple[int, ...] = ()  # the variables that it is a product of, sorted: axes, then measured signals


class Element(NamedTuple):
    shape: Shape
    pair: tuple[int, ...] = ()  # the axes of its two velocities. Without them, the shape is itself a force.


# A shape, and the derivatives that it multiplies, each as an axis and an order.
Product = tuple[Shape, tuple[tuple[int, int], ...]]


@dataclass(frozen=True, eq=False)
class Body:
    """The elements that one axis may take, if angles are in units of which `turn` make a turn."""

    space: SearchSpace
    turn: float

    @property
    def axes(self) -> int:
        return len(self.space.motions)

    @cached_property
    def joints(self) -> list[int]:
        return joints_among(self.space.strokes, self.turn) if self.space.auto else []

    @cached_property
    def variables(self) -> dict[int, Signal]:
        positions = [replace(motion[0], clamped=True) for motion in self.space.motions]
        measured = [signal for signal in self.space.named if signal.column and not signal.period]
        return {i: s for i, s in enumerate([*positions, *measured]) if s.column or self.space.auto}

    def _slopes(self, shape: Shape, axis: int) -> Iterator[tuple[float, Shape]]:
        if multiple := shape.wave[axis]:
            rate = multiple * 2 * math.pi / self.turn
            yield -rate if shape.is_cosine else rate, shape._replace(is_cosine=not shape.is_cosine)
        if power := shape.powers.count(axis):
            first, signal = shape.powers.index(axis), self.variables[axis]
            lower = shape.powers[:first] + shape.powers[first + 1 :]
            yield power * 2 / (signal.high - signal.low), shape._replace(powers=lower)

    @cached_property
    def force(self) -> Callable[[Element], dict[Product, float]]:
        return cache(self._force)

    def _force(self, element: Element) -> dict[Product, float]:
        """Returns the force d/dt ∂L/∂v − ∂L/∂q on this axis. Measured signals count as slow."""
        (shape, pair), own = element, self.space.axis
        if not pair:
            return {(shape, ()): 1.0}
        weights = defaultdict[Product, float](float)

        def add(weight: float, part: Shape, *derivatives: tuple[int, int]) -> None:
            scale = math.prod(self.space.motions[axis][order].high for axis, order in derivatives)
            weights[part, tuple(sorted(derivatives))] += weight * scale

        for other in (second for first, second in (pair, pair[::-1]) if first == own):
            add(1.0, shape, (other, 2))
            for axis in range(self.axes):
                for slope, part in self._slopes(shape, axis):
                    add(slope, part, (axis, 1), (other, 1))
        for slope, part in self._slopes(shape, own):
            add(-slope, part, (pair[0], 1), (pair[1], 1))
        return {product: weight for product, weight in weights.items() if weight}

    def shape_factors(self, shape: Shape) -> list[Factor]:
        factors = [Factor(self.variables[variable]) for variable in shape.powers]
        if any(shape.wave):
            angle = Signal(reference="position", period=self.turn, mix=tuple(map(float, shape.wave)))
            factors.append(Factor(angle, "cos" if shape.is_cosine else "sin"))
        return factors

    def factors(self, product: Product) -> tuple[Factor, ...]:
        return *self.shape_factors(product[0]), *(Factor(self.space.motions[j][order]) for j, order in product[1])

    def complexity(self, element: Element) -> int:
        """Returns the complexity of an element, as the number of choices that name it.

        In a chain, inertia depends only on the outer joints.
        """
        (wave, _, powers), pair = element
        read = [axis for axis in range(self.axes) if wave[axis] or axis in powers]
        is_of_a_chain = not (pair and read) or pair[0] < read[0]
        of_powers = sum(2 if variable in self.joints else 1 for variable in powers)
        return sum(map(abs, wave)) + of_powers + (0 if is_of_a_chain else 2)

    def _shapes(self, wave: Sequence[int], powers: Sequence[int] = ()) -> Iterator[Shape]:
        sign = next((1 if multiple > 0 else -1 for multiple in wave if multiple), 0)
        if max(map(abs, wave)) <= _HIGHEST_MULTIPLE and len(powers) <= _HIGHEST_DEGREE and (sign or powers):
            for is_cosine in (True, False)[: 1 + abs(sign)]:
                yield Shape(tuple(sign * multiple for multiple in wave), is_cosine, tuple(sorted(powers)))

    def _with_any_pair(self, shapes: Iterator[Shape]) -> Iterator[Element]:
        pairs = [(), *combinations_with_replacement(range(self.axes), 2)]
        return (Element(shape, pair) for shape in shapes for pair in pairs)

    def seeds(self) -> Iterator[Element]:
        """Yields the elements to start from: single joints, runs of up to three neighbours, and low powers."""
        unit = np.eye(self.axes, dtype=int)
        waves = [unit[self.joints[i : i + run]].sum(axis=0) for i in range(len(self.joints)) for run in (1, 2, 3)]
        for first, second in pairwise(unit[self.joints]):
            waves += [first - second, 2 * first + second, 2 * first - second]
        for wave in waves:
            for multiple in (1, 2):
                yield from self._with_any_pair(self._shapes((multiple * wave).tolist()))
        for variable in self.variables:
            for degree in (1, 2):
                yield from self._with_any_pair(self._shapes([0] * self.axes, [variable] * degree))

    def neighbours(self, element: Element) -> Iterator[Element]:
        """Yields the element with other velocities, and with one more joint or power in its shape."""
        (wave, _, powers), pair = element
        yield from self._with_any_pair(self._shapes(wave, powers))
        steps = [
            [m + way if axis == joint else m for axis, m in enumerate(wave)] for joint in self.joints for way in (1, -1)
        ]
        changes = [(step, powers) for step in steps] + [(list(wave), (*powers, more)) for more in self.variables]
        yield from (Element(shape, pair) for change in changes for shape in self._shapes(*change))
