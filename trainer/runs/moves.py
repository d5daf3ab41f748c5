"""The moves of one axis for a first log."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.reference import smoothed_step

_JERK_TIME, _SNAP_TIME = 0.35, 0.15  # of the time to reach the top speed
_FEWEST_SAMPLES = 12  # in that time: with fewer, snap would not span a sample
_LENGTHS = (0.04, 0.45)  # of the stroke. Mass and friction show where a move starts and ends, so moves are short.
_STEPS = (1e-4, 1e-2)  # of the stroke: small steps, from a few times the presliding or the play of a good axis
_SLOWEST = 0.8  # of the top speed, in an ordinary move
_SLOW_PACES = {2: 0.1, 7: 0.02}  # and in the slow ones, by their number
_LONG_DWELL = 8  # ramps, in which an integrator has time to work against the friction
_SOFTEST = 1.5  # times the shortest ramps. Ramps of one length would leave gaps in the spectrum.
_SHORT = 0.2  # of an ordinary length
_SHORT_EVERY, _SLOW_EVERY, _STEP_EVERY = 3, 24, 9  # moves
_DWELLS, _REVERSALS = 0.2, 0.5  # of the moves
_RESTING = 0.07  # of the time in motion. A rest teaches little, but training needs 5 % of them to try stiction.
# A sequence of their multiples spreads evenly: 1/x to 1/x⁴, where x⁵ = x + 1.
_GOLDEN = np.array([0.8566748839, 0.7338918566, 0.6287067210, 0.5385972572])


@dataclass(frozen=True)
class Axis:
    """The stroke and the limits that a user allows for one axis."""

    low: float
    high: float
    velocity: float
    acceleration: float
    sample_time: float

    @property
    def middle(self) -> float:
        return self.low / 2 + self.high / 2

    @cached_property
    def ramp(self) -> float:
        """Returns the seconds to reach the top speed, or as much of it as the stroke has room for."""
        shortest = min(self.velocity / self.acceleration, math.sqrt((self.high - self.low) / self.acceleration) / 2)
        return max(shortest, _FEWEST_SAMPLES * self.sample_time)

    def speed(self, ramp: float) -> float:
        """Returns the speed that a ramp of so many seconds reaches, less a margin for rounding."""
        return min(self.velocity, self.acceleration * ramp) * (1 - 1e-6)

    def path(self, start: float, end: float, pace: float = 1.0, softness: float = 1.0) -> Array:
        """Returns one move, at the share `pace` of the possible speed, with ramps that are `softness` times the
        shortest.

        A short move keeps these ramps, and so is gentle. At full jerk it would mostly excite resonances, and a model
        that is fitted to those tracks ordinary moves less well.
        """
        distance = abs(end - start)
        ramp = max(self.ramp, min(self.velocity / self.acceleration, math.sqrt(distance / self.acceleration)))
        ramps = softness * np.array([_SNAP_TIME * self.ramp, _JERK_TIME * self.ramp, ramp])
        times = [*ramps, distance / (pace * self.speed(ramp))]
        step = smoothed_step([max(math.ceil(time / self.sample_time), 1) for time in times])
        return np.where(step < 1, np.clip(start + (end - start) * step, self.low, self.high), end)

    def rest(self, position: float, ramps: float = 1.0) -> Array:
        return np.full(round(ramps * self.ramp / self.sample_time), position)

    def tour(self, number: int) -> Array:
        """Returns moves from the middle to both ends, at the limits.

        Each of several axes starts at its own time and in its own direction.
        """
        first, second = (self.high, self.low)[:: (-1) ** (number // 2)]
        pace = 1 - number % 3 / 8
        parts = self.path(self.middle, first), self.rest(first), self.path(first, second, pace), self.rest(second)
        return np.concatenate([self.rest(self.middle, 2 + number), *parts])

    def _next(self, index: int, spread: Array) -> tuple[float, float]:
        """Returns the distance and the pace of a move, from two numbers between 0 and 1."""
        stroke, (length, pace) = self.high - self.low, spread.tolist()
        if index % _STEP_EVERY == 1:
            return stroke * _STEPS[0] * (_STEPS[1] / _STEPS[0]) ** (index // _STEP_EVERY * _GOLDEN[3] % 1), 1.0
        distance = stroke * (_LENGTHS[0] ** 0.5 + length * (_LENGTHS[1] ** 0.5 - _LENGTHS[0] ** 0.5)) ** 2
        distance *= 1 if index % _SHORT_EVERY else _SHORT
        if slow := _SLOW_PACES.get(index % _SLOW_EVERY):
            return min(distance, 4 * slow * self.speed(self.ramp) * self.ramp), slow
        return distance, _SLOWEST + (1 - _SLOWEST) * pace

    def moves(self, number: int, count: int) -> Array:
        """Returns `count` positions: the moves to both ends, an even spread of lengths, speeds and dwells, and the way
        back.
        """
        parts, way = [self.tour(number)], 1.0
        used = rested = len(parts[0])
        random = np.random.default_rng(number)
        for index in range(1, count):
            here, spread = float(parts[-1][-1]), (index * _GOLDEN + number / math.pi) % 1
            (distance, pace), (softness, dwell) = self._next(index, spread[:2]), spread[2:]
            is_step = index % _STEP_EVERY == 1  # which goes back, through the presliding and any play
            way *= -1 if random.random() < _REVERSALS or is_step else 1
            way *= 1 if self.low <= here + way * distance <= self.high else -1
            target = here + way * distance
            path = self.path(here, target, pace, _SOFTEST**softness)
            if is_step:  # a small step shows only from rest to rest
                ramps = _LONG_DWELL if index == _STEP_EVERY + 1 else 1
                path = np.concatenate([self.rest(here), path, self.rest(target, ramps)])
                rested = used + len(path)
            elif dwell < _DWELLS:
                path = np.pad(path, (0, round(_RESTING * (used + len(path) - rested))), "edge")
                rested = used + len(path)
            if used + len(path) + len(self.path(target, self.middle)) + len(self.rest(target)) > count:
                break
            parts.append(path)
            used += len(path)
        r = np.concatenate([*parts, self.path(float(parts[-1][-1]), self.middle)])
        return np.pad(r, (0, max(count - len(r), 0)), "edge")
