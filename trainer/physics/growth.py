"""Grows a sketch, one kind of physics at a time. Each stage also reconsiders all that the earlier ones offer."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvff.runtime.signals import MAX_SIGNALS
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.monitor import Watch, unwatched
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.design import Motion
from lpvff.trainer.physics.knobs import FULL_TURNS, Knob, knobs_of, lead_knob, pole_knobs, speed_range, turned
from lpvff.trainer.physics.periods import MOST_HARMONICS, find_period, shortest_wave
from lpvff.trainer.physics.regression import SIGNIFICANT, Solution, best, select, tune
from lpvff.trainer.physics.sketch import Regressor, Sketch
from lpvff.trainer.physics.spectra import trusted, unweighted, whitened

_ROUNDS = 10  # of one stage: each adds one signal or friction curve at most
_TRIAL_STEPS = 5  # of tuning, before trials are compared
_MOST_PERIODS = 3
_FIRST_STICTION = 0.2
_FIRST_DAMPINGS = (0.03, 0.3)
_LINES_TUNED = 6  # harmonics that pin a period down, before the others are offered

Move = Callable[[Solution], Iterator[Solution]]


def _adding(solution: Solution, regressors: Sequence[Regressor]) -> Solution:
    return solution.of(solution.sketch.having([*solution.sketch.regressors, *regressors]))


def _without(sketch: Sketch, factors: set[Factor]) -> Sketch:
    return sketch.having(r for r in sketch.regressors if factors.isdisjoint(r.factors))


def _scanned(solution: Solution, knob: Knob, values: Sequence[float]) -> Solution:
    return best(solution.of(turned(solution.sketch, [(knob, value)])) for value in values)


def _has_room(solution: Solution, more: int = 1) -> bool:
    """For that many signals, beside position and velocity."""
    return len({*solution.scope.named, *solution.sketch.signals}) + 2 + more <= MAX_SIGNALS


def _one_of(solution: Solution, offered: Sequence[Regressor]) -> Iterator[Solution]:
    if allowed := list(filter(solution.scope.allows, offered)):
        yield _adding(solution, [solution.most_promising(allowed)])


def coulomb(solution: Solution) -> Iterator[Solution]:
    if not any(factor.shape == "tanh" for factor in solution.sketch.factors):
        yield from _one_of(solution, offers.friction_curves(solution.scope)[:-4])


def _load(solution: Solution, periods: Sequence[float]) -> Iterator[Solution]:
    scope, known = solution.scope, [signal.period or 0 for signal in solution.sketch.signals]
    if (
        scope.forces
        and _has_room(solution)
        and not any(period in FULL_TURNS or period > scope.stroke for period in known)
    ):
        yield from (_adding(solution, pair) for pair in offers.gravity(scope, periods))


def gravity(solution: Solution) -> Iterator[Solution]:
    """On a joint whose angle is in radians or in degrees."""
    return _load(solution, FULL_TURNS)


def geared_gravity(solution: Solution) -> Iterator[Solution]:
    """On a joint whose angle is in other units, such as counts at the motor."""
    return _load(solution, [2 * solution.scope.stroke])


def friction(solution: Solution) -> Iterator[Solution]:
    """One more friction curve or friction state."""
    scope = solution.scope
    yield from _one_of(solution, offers.friction_curves(scope))
    for grown in _one_of(solution, offers.friction_states(scope) * _has_room(solution)):
        state = grown.sketch.regressors[-1].factors[0]
        yield _adding(grown, [Regressor((replace(state, shape="change"),))])


def stiction(solution: Solution) -> Iterator[Solution]:
    """Lets a friction state rise towards rest: beside the other friction, or in its place."""
    scope = solution.scope
    for signal in offers.memories(solution.sketch, scope):
        if signal not in scope.named and not signal.stiction:
            laws = [replace(signal, stiction=_FIRST_STICTION, stribeck=v) for v in offers.octaves(*speed_range(scope))]
            others = {f for f in solution.sketch.factors if f.signal.order and f.signal != signal}
            for sketch in dict.fromkeys([solution.sketch, _without(solution.sketch, others)]):
                yield best(solution.of(sketch.substituted({signal: law}, {})) for law in laws)


def thrift(solution: Solution) -> Iterator[Solution]:
    """Leaves out a friction curve or a signal. Once they are tuned again, the others may do its work."""
    sketch, named = solution.sketch, solution.scope.named
    groups = [{factor} for factor in sketch.factors if factor.shape == "tanh"]
    groups += [{f for f in sketch.factors if f.signal == s} for s in sketch.signals if s.hysteresis and s not in named]
    if len(groups) > 1:
        yield from sorted((solution.of(_without(sketch, group)) for group in groups), key=lambda s: s.score)[:2]


def delay(solution: Solution) -> Iterator[Solution]:
    """Leaves out jerk. Inertia at another delay may do its work."""
    if (jerk := Regressor(order=3)) in (regressors := solution.sketch.regressors) and len(regressors) > 1:
        yield solution.of(solution.sketch.having(regressor for regressor in regressors if regressor != jerk))


def compliance(solution: Solution) -> Iterator[Solution]:
    """Moves friction to the far end of a spring."""
    sketch, motion = solution.sketch, solution.design.motion
    if any(signal.order and signal not in motion.scope.named for signal in sketch.signals):
        knob = lead_knob(sketch, motion)
        trial = _scanned(solution, knob, offers.octaves(1.0, knob.high))
        if trial.squares < solution.squares:
            yield trial


def _harmonics(solution: Solution, most: int) -> Iterator[Regressor]:
    """Of each period that the stroke holds more than once. One above the band would get a weight that no row checks."""
    motion = solution.design.motion
    for signal in dict.fromkeys((*solution.scope.named, *solution.sketch.signals)):
        if signal.period:
            visible = signal.period / shortest_wave(motion.values(replace(signal, delay=0), 0), _band(motion))
            count = int(np.clip(visible, 1, most)) if signal.high - signal.low > signal.period else 1
            yield from (wave for number in range(1, count + 1) for wave in offers.harmonic(signal, number))


def _band(motion: Motion) -> float:
    return motion.cutoff or 0.25


def with_all_harmonics(solution: Solution) -> Solution:
    """A sketch grows with its strongest harmonics alone, since hundreds would make every trial slow."""
    waves = list(_harmonics(solution, MOST_HARMONICS))
    return select(solution, waves) if len(waves) > 2 * _LINES_TUNED else solution


def cogging(solution: Solution) -> Iterator[Solution]:
    """One more period."""
    sketch, motion = solution.sketch, solution.design.motion
    scope = motion.scope
    periods = sum(bool(s.period) and s not in scope.named for s in sketch.signals)
    most = max(scope.periods, _MOST_PERIODS * scope.auto)
    if periods < most and scope.forces and _has_room(solution):
        ahead = min(max(round(sketch.delay), 0), motion.preview)
        positions = [motion.trimmed(x) for x in motion.values(scope.position, ahead)]
        whole = with_all_harmonics(solution)
        known = [f.signal.period / f.argument for f in whole.sketch.factors if f.signal.period]
        if found := find_period(positions, motion.residuals(whole.sketch, whole.weights), _band(motion), known):
            period, lines = found
            signal = replace(scope.position, period=period)
            yield _adding(solution, [wave for line in lines[:_LINES_TUNED] for wave in offers.harmonic(signal, line)])
            if len(lines) > 1 and periods + 1 < most and _has_room(solution, 2):  # two lines may fit one comb by chance
                signals = [replace(signal, period=period / line) for line in lines[:2]]
                yield _adding(solution, [wave for signal in signals for wave in offers.harmonic(signal, 1)])


def poles(solution: Solution) -> Iterator[Solution]:
    """An anti-resonance of the machine, or a slow zero as creep and eddy currents give."""
    sketch, motion = solution.sketch, solution.design.motion
    knobs, full = pole_knobs(motion), _adding(solution, list(filter(motion.scope.allows, _rigid(solution))))
    for damping in _FIRST_DAMPINGS * (not sketch.resonance):
        knob = knobs["resonance"]
        yield _scanned(full.of(replace(full.sketch, damping=damping)), knob, offers.octaves(knob.low, knob.high, 1 / 4))
    if not sketch.creep:
        yield _scanned(full, knobs["creep"], offers.octaves(knobs["creep"].low, knobs["creep"].high))


@dataclass(frozen=True)
class Stage:
    """`moves` bring new knobs. `offers` are regressors that need none. `weigh` sets how much each frequency counts."""

    moves: tuple[Move, ...]
    offers: Callable[[Solution], list[Regressor]]
    weigh: Callable[[Solution], Solution]
    finish: Callable[[Solution], Solution] = lambda solution: solution

    def finished(self, solution: Solution) -> Solution:
        """What becomes the controller."""
        return self.finish(compacted(solution))


def _rigid(solution: Solution) -> list[Regressor]:
    return offers.linear(solution.scope)


def _everything(solution: Solution) -> list[Regressor]:
    sketch, motion = solution.sketch, solution.design.motion
    return [
        *_rigid(solution),
        *_harmonics(solution, _LINES_TUNED),
        *offers.variations(sketch, motion.scope),
        *offers.of_memory(sketch, motion),
        *offers.of_poles(sketch, motion),
    ]


PHYSICAL = Stage((coulomb, gravity, delay), _rigid, trusted)
MEMORY = Stage(
    (friction, stiction, thrift, delay, compliance, cogging, gravity, geared_gravity),
    _everything,
    whitened,
    with_all_harmonics,
)
POLES = Stage((poles, *MEMORY.moves), _everything, whitened, with_all_harmonics)


def _simplified(solution: Solution) -> Solution:
    """Without the knobs that gain too little."""
    for name in ("lead", "stiction"):
        knobs = [knob for knob in knobs_of(solution.sketch, solution.design.motion) if knob.name == name]
        solution = best([solution, *(solution.of(turned(solution.sketch, [(knob, 0.0)])) for knob in knobs)])
    return solution


def settled(solution: Solution, stage: Stage) -> Solution:
    """With those of the stage's offers that are significant."""
    return select(solution, stage.offers(solution))


def grow(solution: Solution, stage: Stage, watch: Watch = unwatched) -> Solution:
    """Takes the best of the stage's moves for as long as one gains significantly."""
    for _ in range(_ROUNDS):
        solution = _simplified(tune(settled(stage.weigh(solution), stage)))
        if watch(math.nan):
            break
        trials = [select(tune(trial, _TRIAL_STEPS)) for move in stage.moves for trial in move(solution)]
        grown = settled(best(trials), stage) if trials else solution
        if grown.score > solution.score - 1:
            break
        solution = grown
    return solution


def explore(solution: Solution, stage: Stage, watch: Watch = unwatched) -> Solution:
    """Grows twice, and keeps the better by the stage's own weighting.

    That weighting gives up high frequencies, which would bias the weights. But they show best when friction turns and
    where a mode is, so a growth that counts them all often finds the better minimum.
    """
    own, other = (grow(solution, way, watch) for way in (stage, replace(stage, weigh=unweighted)))
    rival = grow(other, stage, watch)
    return own if own.score + SIGNIFICANT < own.of(rival.sketch).score else rival


def compacted(solution: Solution) -> Solution:
    """With the fewest differences and the least preview that fit as well. A delay that may be whole is made so."""
    sketch = replace(solution.sketch, compact=True)
    reach = sketch.delay + sketch.highest / 2
    options = [solution.of(replace(sketch, delay=max(round(reach), 0) - sketch.highest / 2)), solution.of(sketch)]
    usable = [
        option for option in options if option.sketch.timing(option.scope).preview <= option.design.motion.preview
    ]
    return next((option for option in usable if option.score <= solution.score + SIGNIFICANT / 4), solution)
