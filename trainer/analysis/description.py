"""Says in plain words what a model holds, and where it is valid."""

import math
from collections.abc import Iterator

from lpvff.cdriver.smoother import Smoothing
from lpvff.runtime.adaptation import FULL_TURNS
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.runtime.play import Crossing
from lpvff.runtime.poles import constant_rates
from lpvff.runtime.signals import REFERENCE_SIGNALS, Signal
from lpvff.trainer.analysis.wording import number, quantity, span
from lpvff.trainer.logs.units import full_turns
from lpvff.trainer.regression.regressor import is_friction_curve
from lpvff.trainer.search.gain_values import LINEAR
from lpvff.trainer.search.record import PlainGains, Record, Units, drive_of

HOMING = "the encoder's zero where the log had it, since it depends on position"
_CLEAR = 4.0  # standard errors. They leave out the misfit of so few terms, which is of about their size.
_FORCES = {
    "position": "stiffness",
    "velocity": "viscous friction",
    "acceleration": "inertia",
    "coulomb": "Coulomb friction",
}
_GAINS = {name: f"{name} gain" for name in LINEAR} | {"coulomb": "gain on the direction"}  # where u is no whole force
_AT_THE_LOAD = "To compensate that, log a scale at the load as y."


def gain_name(name: str, model: AxisModel) -> str:
    """Returns what a plain gain means for this kind of drive."""
    drive = drive_of(model)
    return (_FORCES if drive.input_kind == "force" and not drive.is_partial else _GAINS).get(name, name)


def main_gains(model: AxisModel, physical: PlainGains) -> list[str]:
    """Returns the gains that a machine is known by, as far as the log clearly shows them, and the delay.

    They are the model's own where it has them, since plain gains also stand in for what they lack. For a position
    command the delay cannot be told from the velocity gain, which holds both. With play before the sensor, the plain
    gains' delay and gravity only imitate the crossings.
    """
    units, own, texts = Units.of(model), Record.of(model).parameters, []
    crosses = isinstance(model.play, Crossing)
    for name in ("acceleration", "velocity", "coulomb", "position", *(() if crosses else ("gravity",))):
        value, error = physical.gains.get(name, (0.0, 0.0))
        if own and name != "gravity" and not physical.confounded:
            value, error = own.get(name, 0.0), 0.0
        if abs(value) > _CLEAR * error:
            texts.append(f"{gain_name(name, model)} {quantity(value, units.gain(name))}")
    return texts if model.commands_position or crosses else [*texts, f"delay {quantity(physical.delay, 's', 2)}"]


def signal_in_words(signal: Signal, model: AxisModel) -> str:
    """Returns what a scheduling signal is, such as "velocity, 2.1 ms ahead"."""
    units = Units.of(model)
    if signal.hysteresis:
        travel = quantity(signal.hysteresis, units.position, 2)
        return f"friction that builds up over {travel}" + (f" of {signal.mixed}" if signal.mix else "")
    parts = [signal.name]
    # A backward difference is the derivative of half a sample earlier.
    if signal.reference and (ahead := model.structure.preview - signal.delay - signal.order / 2):
        parts.append(f"{quantity(abs(ahead) * model.sample_time, 's', 2)} {'ahead' if ahead > 0 else 'ago'}")
    if signal.period:
        parts.append(f"with a period of {quantity(signal.period, units.signals[model.signals.index(signal)], 6)}")
    return ", ".join(parts)


def _friction(model: AxisModel, units: Units) -> Iterator[str]:
    own = [factor for term in model.terms for factor in term.factors if not factor.signal.mix]
    if widths := sorted({factor.signal.hysteresis for factor in own if factor.signal.hysteresis}):
        travel = " to ".join(dict.fromkeys(quantity(width, units.position, 2) for width in (widths[0], widths[-1])))
        yield f"friction or hysteresis that builds up over a travel of {travel}"
    if any(factor.signal.stiction for factor in own):
        yield "stiction"
    elif len(set(filter(is_friction_curve, own))) > 1:
        yield "friction that varies with speed"


def _periods(model: AxisModel, units: Units) -> Iterator[str]:
    for signal in model.uncoupled.signals:
        waves = [term for term in model.terms if term.factors and term.factors[0].signal == signal]
        if signal.period and signal.reference and any(term.a or term.factors[1:] for term in waves):
            yield f"inertia or friction that repeats every {quantity(signal.period, units.position, 4)}"
        elif (
            signal.period
            and signal.reference
            and signal.period not in (*FULL_TURNS, *(full_turns(units.position) or ()))
        ):
            what = "a ripple" if signal.period < signal.high - signal.low else "a load"
            yield f"{what} with a period of {quantity(signal.period, units.position, 4)}"


def _dynamics(model: AxisModel) -> Iterator[str]:
    if model.integral_time:
        yield f"a PI loop in the drive with an integral time of {quantity(model.integral_time, 's', 2)}"
    if model.structure.nb > 1 and not model.inputs:
        for rate in (rate for rate in constant_rates(model) if rate.imag > abs(rate.real)):
            yield f"an anti-resonance at {number(abs(rate) / math.tau / model.sample_time)} Hz"
    if any(term.taps and not term.is_coupling for term in model.terms):
        yield "further linear dynamics, as FIR taps"
    if model.inputs:
        names = dict.fromkeys(str(signal.column or signal.reference) for signal in model.inputs)
        yield f"a {'network' if len(model.function.layers) > 1 else 'polynomial'} of {', '.join(names)}"


def flaws_of(model: AxisModel) -> Iterator[str]:
    """Yields the dead zone and the play in words."""
    units, play = Units.of(model), model.play
    if model.dead_zone:
        yield f"a dead zone of the input from {span(*model.dead_zone, units.input)}"
    if isinstance(play, Crossing):
        distance, duration = quantity(play.distance, units.position, 2), quantity(play.duration, "s", 2)
        size = f"roughly {distance}, if the motor has half of the inertia" if play.is_forced else distance
        yield f"play with a lost motion of {size}, which the motor crosses in {duration}"
    elif play:
        yield f"play of {quantity(play.distance, units.position, 2)} between the sensor and a load"


def beyond_the_sensor(model: AxisModel) -> str:
    """Returns a sentence on play that the controller does not compensate, or nothing."""
    if isinstance(model.play, Crossing) or model.output_kind == "velocity" or not Record.of(model).selection:
        return ""
    if model.play:
        return f"The load trails the sensor by up to half of its play. {_AT_THE_LOAD}"
    return f"Any play beyond the sensor does not show in this log. {_AT_THE_LOAD}"


def further_effects(model: AxisModel) -> list[str]:
    """Returns what the model holds beyond plain gains."""
    units = Units.of(model)
    smooth = (
        f.signal for term in model.uncoupled.terms for f in term.factors if f.shape == "chebyshev" and not term.taps
    )
    varying = dict.fromkeys(str(s.column or s.reference) for s in smooth if s.clamped and not s.hysteresis)
    variation = [f"forces that vary with {', '.join(varying)}"] if varying else []
    coupling = ["coupling to the other axes"] if coupling_of(model) else []
    effects = [*flaws_of(model), *_friction(model, units), *_periods(model, units), *variation, *_dynamics(model)]
    return list(dict.fromkeys([*effects, *coupling]))


def coupling_of(model: AxisModel) -> list[str]:
    """Returns what an axis reads of the others, in words. The references are r1, r2 and so on."""
    found: dict[str, dict[str, None]] = {}
    for term in model.terms:
        for factor in (factor for factor in term.factors if factor.signal.mix):
            signal = factor.signal
            if term.taps:
                kind = "FIR taps"
            elif signal.hysteresis or factor.shape == "tanh":
                kind = "friction"
            else:
                kind = "angles" if signal.period else str(signal.reference)
            found.setdefault(kind, {})[signal.mixed] = None
    order = [kind for kind in ("angles", *REFERENCE_SIGNALS, "friction", "FIR taps") if kind in found]
    texts = [f"{kind} of {', '.join(sorted(found[kind], key=lambda mix: (len(mix), mix)))}" for kind in order]
    chains = (signal.chain for signal in model.signals if signal.chain)
    return [*(f"a chain of rigid links on {', '.join(f'r{j + 1}' for j in c.joints)}" for c in chains), *texts]


def validity(model: AxisModel) -> str:
    """Returns the range of the moves and of the operating points in the training logs, and the rate."""
    record, units, parts = Record.of(model), Units.of(model), []
    if record.samples:
        parts.append(f"from {span(*record.output_range, units.output)}")
    if all(peaks := model.safety.logged_peaks[:2]):
        speed, acceleration = (
            f"{number(x, 2)} {units.position and units.position + per}".strip()
            for x, per in zip(peaks, ("/s", "/s²"), strict=True)
        )
        top_speed = f"a speed of {speed} and " if model.output_kind == "position" else ""
        parts.append(f"up to {top_speed}an acceleration of {acceleration}")
    if record.smallest_moves:
        length, slowest = record.smallest_moves
        per_second = f"{number(slowest, 2)} {units.position and units.position + '/s'}".strip()
        parts.append(f"down to a move of {quantity(length, units.position, 2)} and a speed of {per_second}")
    for signal, unit in zip(model.signals, units.signals, strict=True):
        if signal.column and not signal.period:
            parts.append(f"for {signal.column} from {span(signal.low, signal.high, unit)}")
    text = ", ".join(dict.fromkeys([*parts, f"at {number(1 / model.sample_time, 6)} Hz"]))
    return f"{text[0].upper()}{text[1:]}."


def cost_of_smoothing(model: Model, smoothing: Smoothing) -> str:
    """Returns sentences on what a smoother costs: its delay, and how far it takes the setpoint off the planned path."""
    axis, seconds = model.axes[0], model.sample_time
    text = f"The smoother delays the setpoint by {quantity(smoothing.delay * seconds, 's')}."
    if model.takes_velocity or not smoothing.variance:
        return text
    per_acceleration, logged = smoothing.variance * seconds**2 / 2, axis.safety.logged_peaks[1]
    distance = quantity(per_acceleration * logged, Units.of(axis).output, 2)
    example = f", which is {distance} at the log's peak acceleration" if logged else ""
    return (
        f"{text} On a curved path it cuts inside by {per_acceleration:.2g} s² times the acceleration{example}. Use it "
        "only if the reference is rough or has no look-ahead, and then with the same delay on all axes of a path."
    )
