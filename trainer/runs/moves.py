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
_SLOWEST, _CRAWL = 0.8, 0.1  # of the top speed: in an ordinary move, and in a slow one
_SOFTEST = 1.5  # times the shortest ramps. Ramps of one length would leave gaps in the spectrum.
_SHORT = 0.2  # of an ordinary length
_SHORT_EVERY, _SLOW_EVERY = 3, 24  # moves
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

    def moves(self, number: int, count: int) -> Array:
        """Returns `count` positions: the moves to both ends, an even spread of lengths, speeds and dwells, and the way
        back.
        """
        parts, stroke, way = [self.tour(number)], self.high - self.low, 1.0
        used = rested = len(parts[0])
        random = np.random.default_rng(number)
        for index in range(1, count):
            here, (length, pace, softness, dwell) = float(parts[-1][-1]), (index * _GOLDEN + number / math.pi) % 1
            distance = stroke * (_LENGTHS[0] ** 0.5 + length * (_LENGTHS[1] ** 0.5 - _LENGTHS[0] ** 0.5)) ** 2
            pace = _SLOWEST + (1 - _SLOWEST) * pace
            if index % _SHORT_EVERY == 0:
                distance *= _SHORT
            if index % _SLOW_EVERY == 2:
                pace, distance = _CRAWL, min(distance, 4 * _CRAWL * self.speed(self.ramp) * self.ramp)
            way *= -1 if random.random() < _REVERSALS else 1
            way *= 1 if self.low <= here + way * distance <= self.high else -1
            target = here + way * distance
            path = self.path(here, target, pace, _SOFTEST**softness)
            if dwell < _DWELLS:
                path = np.pad(path, (0, round(_RESTING * (used + len(path) - rested))), "edge")
                rested = used + len(path)
            if used + len(path) + len(self.path(target, self.middle)) + len(self.rest(target)) > count:
                break
            parts.append(path)
            used += len(path)
        r = np.concatenate([*parts, self.path(float(parts[-1][-1]), self.middle)])
        return np.pad(r, (0, max(count - len(r), 0)), "edge")
