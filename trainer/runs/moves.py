"""The moves of one axis for a first log."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.reference import Limits, move

_JERK_TIME, _SNAP_TIME = 0.35, 0.15  # of the time to reach the top speed
_FEWEST_SAMPLES = 12  # in that time: with fewer, snap would not span a sample
_LENGTHS = (0.01, 0.35)  # of the stroke. Mass and friction show where a move starts and ends, so moves are short.
_SLOWEST, _GENTLEST = 0.4, 0.6  # of the limits, in an ordinary move
_CRAWL = 0.1  # of the top speed
_DWELL = 0.7  # times the time to reach the top speed
_DWELLS, _REVERSALS = 0.8, 0.7  # of the moves
_CYCLE = 12  # moves, of which one is slow and two are short
_SHORT = 0.1  # of an ordinary length
# A sequence of their multiples spreads evenly: 1/x to 1/x⁴, where x⁵ = x + 1.
_GOLDEN = np.array([0.8566748839, 0.7338918566, 0.6287067210, 0.5385972572])


@dataclass(frozen=True)
class Axis:
    """What a user allows."""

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
        """Seconds to reach the top speed, or as much of it as the stroke has room for."""
        shortest = min(self.velocity / self.acceleration, math.sqrt((self.high - self.low) / self.acceleration) / 2)
        return max(shortest, _FEWEST_SAMPLES * self.sample_time)

    def path(self, start: float, end: float, pace: float = 1.0, push: float = 1.0) -> Array:
        """At those shares of the velocity and the acceleration. A hair less leaves room for rounding."""
        acceleration = push * min(self.acceleration, self.velocity / self.ramp) * (1 - 1e-6)
        jerk = acceleration / (_JERK_TIME * self.ramp)
        limits = Limits(pace * self.velocity * (1 - 1e-6), acceleration, jerk, jerk / (_SNAP_TIME * self.ramp))
        path = np.clip(start + move(end - start, limits, self.sample_time), self.low, self.high)
        path[-1:] = end
        return np.asarray(path)

    def rest(self, position: float, share: float = 1.0) -> Array:
        return np.full(max(round(share * _DWELL * self.ramp / self.sample_time), 1), position)

    def tour(self, number: int) -> Array:
        """From the middle to both ends, at the limits. Each axis of several sets out in its own time and way."""
        first, second = (self.high, self.low)[:: (-1) ** (number // 2)]
        pace = 1 - number % 3 / 8
        parts = self.path(self.middle, first), self.rest(first), self.path(first, second, pace), self.rest(second)
        return np.concatenate([self.rest(self.middle, 2 + number), *parts])

    def moves(self, number: int, count: int) -> Array:
        """`count` positions: the tour, an even spread of lengths, speeds and dwells, and the way back."""
        parts, stroke, way = [self.tour(number)], self.high - self.low, 1.0
        used, random = len(parts[0]), np.random.default_rng(number)
        for index in range(1, count):
            here, (length, pace, push, dwell) = float(parts[-1][-1]), (index * _GOLDEN + number / math.pi) % 1
            distance = stroke * (_LENGTHS[0] ** 0.5 + length * (_LENGTHS[1] ** 0.5 - _LENGTHS[0] ** 0.5)) ** 2
            pace = _SLOWEST + (1 - _SLOWEST) * pace
            if index % (_CYCLE // 2) == 0:
                distance *= _SHORT
            if index % _CYCLE == _CYCLE // 4:
                pace, distance = _CRAWL, min(distance, 4 * _CRAWL * self.velocity * self.ramp)
            way *= -1 if random.random() < _REVERSALS else 1
            way *= 1 if self.low <= here + way * distance <= self.high else -1
            target = here + way * distance
            path = self.path(here, target, pace, _GENTLEST + (1 - _GENTLEST) * push)
            path = np.append(path, self.rest(target, dwell / _DWELLS + 0.5 if dwell < _DWELLS else 0))
            if used + len(path) + len(self.path(target, self.middle)) + len(self.rest(target)) > count:
                break
            parts.append(path)
            used += len(path)
        r = np.concatenate([*parts, self.path(float(parts[-1][-1]), self.middle)])
        return np.pad(r, (0, max(count - len(r), 0)), "edge")
