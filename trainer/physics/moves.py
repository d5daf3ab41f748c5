"""The changes that bring a sketch a new signal or knob. Each gives trials that are still to be tuned."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lpvff.runtime.terms import Factor
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.knobs import FULL_TURNS, Knob, knobs_of, lead_knob, pole_knobs, speed_range, turned
from lpvff.trainer.physics.regression import Solution, best
from lpvff.trainer.physics.sketch import Regressor

_MOST_FRICTIONS = 4  # curves and states. Further ones stand in for other physics, and slow the step.
_FIRST_STICTION = 0.2  # a usual value, from which tuning starts
_FIRST_DAMPINGS = (0.03, 0.3)  # a sharp mode and a broad one have minima of their own


def _scanned(solution: Solution, knob: Knob, values: Sequence[float]) -> Solution:
    return best(solution.of(turned(solution.sketch, [(knob, value)])) for value in values)


def _one_of(solution: Solution, offered: Sequence[Regressor]) -> Iterator[Solution]:
    if allowed := list(filter(solution.scope.allows, offered)):
        yield solution.adding([solution.most_promising(allowed)])


def coulomb(solution: Solution) -> Iterator[Solution]:
    if () not in _rubbing(solution):
        yield from _one_of(solution, offers.friction_curves(solution.scope)[:-4])


def _rubbing(solution: Solution) -> list[tuple[float, ...]]:
    """The mix of each motion that has friction."""
    return list(
        dict.fromkeys(f.signal.mix for f in solution.sketch.factors if f.shape == "tanh" or f.signal.hysteresis)
    )


def sliding(solution: Solution) -> Iterator[Solution]:
    """Friction that goes with another axis, or with a sum or difference of two, as behind a belt or a differential."""
    mixes = [signal.mix for signal in solution.scope.slides if signal.mix not in _rubbing(solution)]
    if solution.has_room():
        yield from _one_of(solution, [r for mix in mixes for r in offers.friction_curves(solution.scope, mix)[4:5]])


def _load(solution: Solution, periods: Sequence[float]) -> Iterator[Solution]:
    scope, known = solution.scope, [signal.period or 0 for signal in solution.sketch.signals]
    if (
        scope.takes_forces
        and solution.has_room()
        and not any(period in FULL_TURNS or period > scope.stroke for period in known)
    ):
        yield from (solution.adding(pair) for pair in offers.gravity(scope, periods))


def gravity(solution: Solution) -> Iterator[Solution]:
    """On a joint whose angle is in radians or in degrees."""
    return _load(solution, FULL_TURNS)


def geared_gravity(solution: Solution) -> Iterator[Solution]:
    """On a joint whose angle is in other units, such as counts at the motor."""
    return _load(solution, [2 * solution.scope.stroke])


def _frictions(solution: Solution, mix: tuple[float, ...] | None = None) -> list[set[Factor]]:
    """The factors of each friction curve, and of each friction state that was found: of one motion, or of all."""
    factors = [factor for factor in solution.sketch.factors if mix in (None, factor.signal.mix)]
    states = dict.fromkeys(f.signal for f in factors if f.signal.hysteresis and f.signal not in solution.scope.named)
    curves = [{factor} for factor in factors if factor.shape == "tanh"]
    return curves + [{factor for factor in factors if factor.signal == state} for state in states]


def _curves(solution: Solution, mix: tuple[float, ...]) -> list[Factor]:
    return [factor for factor in solution.sketch.factors if factor.shape == "tanh" and factor.signal.mix == mix]


def friction(solution: Solution) -> Iterator[Solution]:
    """One more friction curve or friction state.

    At rest a state holds its force and a curve has none. A log that hides its rests does not show how they share
    the friction, so there a motion keeps to one kind.
    """
    scope, held = solution.scope, {signal.mix for signal in solution.sketch.signals if signal.hysteresis}
    mixes = [
        mix for mix in dict.fromkeys([(), *_rubbing(solution)]) if len(_frictions(solution, mix)) < _MOST_FRICTIONS
    ]
    for_curves = [mix for mix in mixes if not (scope.hides_rests and mix in held)]
    for_states = [mix for mix in mixes if not (scope.hides_rests and _curves(solution, mix))]
    yield from _one_of(solution, [curve for mix in for_curves for curve in offers.friction_curves(scope, mix)])
    states = [state for mix in for_states for state in offers.friction_states(scope, mix) if scope.allows(state)]
    if solution.has_room() and states:
        state = solution.most_promising(states)
        yield solution.adding([state, Regressor((replace(state.factors[0], shape="change"),))])


def memory(solution: Solution) -> Iterator[Solution]:
    """Puts a friction state in the place of the sharpest friction curve, or of all if the log hides its rests."""
    for mix in _rubbing(solution):
        states = offers.friction_states(solution.scope, mix)
        curves = sorted(_curves(solution, mix), key=lambda curve: curve.argument)
        if states and curves and solution.has_room():
            replaced = curves if solution.scope.hides_rests else curves[:1]
            trials = (solution.sketch.substituted({}, dict.fromkeys(replaced, state.factors[0])) for state in states)
            yield best(solution.of(trial.having(trial.regressors)) for trial in trials)


def splitting(solution: Solution) -> Iterator[Solution]:
    """Two sharp friction states in the place of a rounded one, which is the sum of many and can stand in for a few."""
    sketch, scope = solution.sketch, solution.scope
    for signal in offers.memories(sketch, scope):
        sharp = [state for state in offers.friction_states(scope, signal.mix) if not state.factors[0].signal.rounding]
        is_free = signal not in scope.named and not signal.stiction and solution.has_room()
        if sharp and is_free and signal.rounding and len(_frictions(solution, signal.mix)) < _MOST_FRICTIONS:
            rest = solution.of(sketch.without({factor for factor in sketch.factors if factor.signal == signal}))
            first = rest.adding([rest.most_promising(sharp)])
            yield first.adding([first.most_promising(sharp)])


def stiction(solution: Solution) -> Iterator[Solution]:
    """Lets a friction state rise towards rest: beside the other friction, or in its place."""
    scope = solution.scope
    for signal in offers.memories(solution.sketch, scope):
        if scope.rests and signal not in scope.named and not signal.stiction:
            laws = [replace(signal, stiction=_FIRST_STICTION, stribeck=v) for v in offers.octaves(*speed_range(scope))]
            others = {
                f
                for f in solution.sketch.factors
                if f.signal.order and f.signal.clamped and f.signal.mix == signal.mix and f.signal != signal
            }
            for sketch in dict.fromkeys([solution.sketch, solution.sketch.without(others)]):
                yield best(solution.of(sketch.substituted({signal: law}, {})) for law in laws)


def thrift(solution: Solution) -> Iterator[Solution]:
    """Leaves out a friction curve or a signal. Once they are tuned again, the others may do its work."""
    if len(groups := _frictions(solution)) > 1:
        yield from sorted((solution.of(solution.sketch.without(group)) for group in groups), key=lambda s: s.score)[:2]


def delay(solution: Solution) -> Iterator[Solution]:
    """Leaves out jerk. Inertia at another delay may do its work."""
    if (jerk := Regressor(order=3)) in (regressors := solution.sketch.regressors) and len(regressors) > 1:
        yield solution.of(solution.sketch.having(regressor for regressor in regressors if regressor != jerk))


def retiming(solution: Solution) -> Iterator[Solution]:
    """A sample more or less of delay. Poles can stand in for some of it, so each sample has a minimum of its own."""
    sketch = solution.sketch
    for knob in knobs_of(sketch, solution.design.motion):
        if knob.name == "delay" and sketch.b:
            yield from (solution.of(turned(sketch, [(knob, knob.moved(sketch.delay, way))])) for way in (1, -1))


def compliance(solution: Solution) -> Iterator[Solution]:
    """Moves friction to the far end of a spring."""
    sketch, motion = solution.sketch, solution.design.motion
    if any(signal.order and signal.clamped and signal not in motion.scope.named for signal in sketch.signals):
        knob = lead_knob(sketch, motion)
        trial = _scanned(solution, knob, offers.octaves(1.0, knob.high))
        if trial.squares < solution.squares:
            yield trial


def poles(solution: Solution) -> Iterator[Solution]:
    """An anti-resonance of the machine, or a slow zero as creep and eddy currents give."""
    sketch, motion = solution.sketch, solution.design.motion
    knobs, full = pole_knobs(motion), solution.adding(list(filter(motion.scope.allows, offers.linear(motion.scope))))
    for damping in _FIRST_DAMPINGS * (not sketch.resonance):
        knob = knobs["resonance"]
        yield _scanned(full.of(replace(full.sketch, damping=damping)), knob, offers.octaves(knob.low, knob.high, 1 / 4))
    if not sketch.creep:
        yield _scanned(full, knobs["creep"], offers.octaves(knobs["creep"].low, knobs["creep"].high))
