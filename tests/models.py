"""Models that need no training, and the controller's equation written out in plain NumPy."""

from dataclasses import replace
from itertools import pairwise
from math import comb

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.spatial.transform import Rotation

from lpvff.runtime import Controller, Model
from lpvff.runtime.adaptation import FACTORS, Adaptation
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.chain import Chain, Link
from lpvff.runtime.functions import Mlp, Polynomial
from lpvff.runtime.functions.polynomial import exponents
from lpvff.runtime.play import Crossing, LooseBody
from lpvff.runtime.safety import Safety
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor, Term

RHO = Signal("rho")
EVERY_SIGNAL = (
    RHO,
    Signal("heat", low=-2.0, high=0.5),
    Signal("rho", delay=3),
    Signal("heat", period=0.7),
    Signal(reference="position", low=0.79, high=0.84),
    Signal(reference="position", period=0.024, delay=1),
    Signal(reference="velocity", low=-0.2, high=0.2),
    Signal(reference="acceleration", low=-2.0, high=2.0, delay=2),
)
STOP = Signal(reference="position", hysteresis=2e-3, delay=1)
LUGRE = Signal(reference="position", hysteresis=3e-5, rounding=0.7, stiction=0.4, stribeck=0.02, delay=1.25, lead=2e-5)
SPEED = Signal(reference="velocity", low=-0.1, high=0.2, delay=0.5, lead=1e-5)
COGGING, PLACE = EVERY_SIGNAL[5], Signal(reference="position", low=0.79, high=0.82, delay=2.7)
EVERY_TERM = (
    Term((Factor(STOP),), 4.0),
    Term((Factor(LUGRE), Factor(RHO, argument=2)), 6.0),
    Term((Factor(LUGRE, "change"),), 9.0),
    Term((Factor(SPEED, "tanh", 0.004),), 2.0, (0.0, 3.0)),
    Term((Factor(COGGING, "sin", 1),), 3.0),
    Term((Factor(COGGING, "cos", 37),), 0.5),
    Term((Factor(COGGING, "sin", 150),), a=(0.0, 0.0, 0.4)),
    Term((Factor(PLACE, argument=7),), a=(0.0, 0.0, 2.0, 1e-3)),
)
CHAIN = Chain(
    0.5,
    (
        Link(2, 0.3, 1.2, (0.1, 0.0, 0.3), (0.4, -0.1, 0.2), (0.05, 0.04, 0.06, 0.01, -0.02, 0.005)),
        Link(0, -0.8, 1.6, (0.3, 0.1, -0.05), (0.1, 0.05, -0.08), (0.02, 0.03, 0.01, -0.004, 0.002, 0.006)),
    ),
)
PHYSICS = {"offset": True, "preview": 3, "terms": EVERY_TERM}
CROSSING = Crossing(2e-4, 1e-3, 2.0, 2e-5, 0.012, inertia=0.2, viscous=1.5, velocity_gain=4.0, acceleration_gain=3.0)
LOOSE_LOAD = LooseBody(4e-4, 1.5e-3, 2.0, mass=6.0, resonance=60.0, damping=0.4, viscous=9.0, friction_speed=2e-3)
FRICTIONS = EVERY_TERM[0], Term((Factor(LUGRE),), 6.0), *EVERY_TERM[2:4]
RIGID = {"degree": 0, "signals": (), "nb": 1, "offset": True, "terms": FRICTIONS}
# Between them, every coefficient function, every way to schedule, and every flaw.
VARIETY = {
    "tanh": {},
    "relu": {"activation": "relu", "hidden": (9,), "nb": 2},
    "silu": {"activation": "silu", "hidden": (40, 3, 17), "offset": True},
    "linear": {"hidden": (), "nb": 1, "na": 3},
    "polynomial": {"degree": 12},
    "polynomial_2d": {"degree": 3, "signals": EVERY_SIGNAL[2:4], "offset": True},
    "constant": {"degree": 0, "signals": ()},
    "constant_with_rho": {"degree": 0},
    "every_signal": {"signals": EVERY_SIGNAL, "preview": 2, "offset": True, "nb": 4},
    "few_terms": {"signals": EVERY_SIGNAL[6:], "na": 1, "nb": 1, "preview": 1},
    "physics": PHYSICS | {"degree": 0, "signals": (), "nb": 1},
    "physics_and_network": PHYSICS | {"signals": (RHO, STOP)},
    "dead_zone": RIGID | {"dead_zone": (-2.0, 3.0), "friction_hold": 0.02},
    "play_at_load": RIGID | {"play": CROSSING, "preview": 9, "friction_hold": 0.02},
    "play_at_motor": RIGID | {"play": LOOSE_LOAD, "preview": 3},
}


def random_axis(
    seed=0, na=5, nb=3, preview=0, offset=False, signals=(RHO,), hidden=(5, 5), activation="tanh", degree=None,
    sample_time=1e-3, terms=(), dead_zone=None, play=None, friction_hold=0.0, **safety,
):  # fmt: skip
    """A machine of 20 kg with well-damped zeros near 100 rad/s. Its coefficients vary by some percent."""
    random, features = np.random.default_rng(seed), sum(signal.width for signal in signals)
    a = [0.3, 5.0, 20.0] + [20 * 0.01**i for i in range(1, 10)]
    nominal = np.array([*a[:na], *polynomial.polypow([1, 0.01], nb - 1)[1:], *[3.0] * offset])
    widths = [features, *hidden] if degree is None else [len(exponents(features, degree))]
    layers = [random.standard_normal((inputs + 1, width)) / np.sqrt(inputs + 1) for inputs, width in pairwise(widths)]
    variation = 0.1 * random.standard_normal((widths[-1], len(nominal))) / np.sqrt(max(widths[-1], 1))
    layers = (*layers, np.vstack([variation, np.ones(len(nominal))]) * nominal)
    function = Mlp(layers, activation) if degree is None else Polynomial(layers, features, degree)
    signals = tuple(dict.fromkeys([*signals, *(factor.signal for term in terms for factor in term.factors)]))
    more = {"terms": terms, "dead_zone": dead_zone, "play": play, "friction_hold": friction_hold}
    return AxisModel(sample_time, Structure(na, nb, preview, offset), signals, function, Safety(**safety), **more)


def random_model(*given, **more):
    return Model.of(random_axis(*given, **more))


def coupled_model(seed=0, limits=(None, None, None), **safety):
    """Three axes with unequal previews, and every way in which one can read the others."""
    elbow = Signal(reference="position", period=0.11, mix=(0.0, 1.0, -2.0), delay=1.5)
    speed = Signal(reference="velocity", low=-0.1, high=0.1, mix=(0.0, 0.0, 1.0), clamped=False)
    push = Signal(reference="acceleration", low=-1.0, high=1.0, mix=(1.0, 0.0, 0.0), clamped=False, delay=0.25)
    rail = Signal(reference="position", hysteresis=1e-4, mix=(0.5, 0.5, 0.0), lead=1e-5)
    rigid = (
        Term((Factor(elbow, "cos"), Factor(push)), 3.0),
        Term((Factor(elbow, "sin"), Factor(speed), Factor(speed)), 2.0),
    )
    lags = Term((Factor(speed),), 0.5, taps=(1.0, -2.0, 0.7)), Term((Factor(push),), taps=(0.3,) * 9)
    arm = Signal(reference="force", low=-9.0, high=9.0, mix=(1.0, 0.0, 0.0), clamped=False, delay=0.5, chain=CHAIN)
    joints = [Term((Factor(replace(arm, mix=mix)),), 7.0) for mix in ((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))]
    kinds = (
        PHYSICS | {"terms": (*EVERY_TERM[:4], *rigid, joints[0]), "degree": 0, "signals": (), "nb": 1},
        {"terms": (*lags, Term((Factor(rail),), 2.0)), "signals": (Signal("heat"), RHO), "preview": 1},
        {"terms": (rigid[0], joints[1]), "degree": 2, "signals": EVERY_SIGNAL[6:7], "nb": 2},
    )
    pairs = enumerate(zip(kinds, limits, strict=True))
    return Model.of(*(random_axis(seed + i, output_limits=own, **kind, **safety) for i, (kind, own) in pairs))


def changed(model, **fields):
    return Model(tuple(replace(axis, **fields) for axis in model.axes))


def linear_model(at_centre, slope, na=1, sample_time=1.0):
    """The coefficients are at_centre + slope · ρ."""
    function = Polynomial((np.array([slope, at_centre], dtype=float),), 1, 1)
    return Model.of(AxisModel(sample_time, Structure(na, len(slope) - na + 1), (RHO,), function))


def smooth_inputs(model, seconds=1.0, origin=0.8):
    """A move of 3 cm far from zero, and columns that vary fast and leave their ranges."""
    t = np.arange(round(seconds / model.sample_time)) * model.sample_time
    rho = 1.2 * np.sin(np.outer(t, 40 + 17 * np.arange(len(model.columns))) + 0.5)
    r = [origin + 0.03 * np.sin(np.pi * (t / seconds) ** (1 + i / 4)) ** 8 for i in range(len(model.axes))]
    return np.column_stack(r) if r[1:] else r[0], rho


def _delayed(x, samples):
    return np.interp(np.arange(len(x)) - samples, np.arange(len(x)), x)


def _delta(x, order, sample_time):
    return np.diff(np.concatenate([np.full(order, x[0]), x]), order) / sample_time**order


def _friction_state(signal, velocity, sample_time, kept=1.0):
    """The law as docs/model-file.md states it."""
    z, states = 0.0, []
    for v, share in np.broadcast(velocity, kept):
        travel, square = abs(v) * sample_time / signal.hysteresis, (v / (signal.stribeck or 1)) ** 2
        level = (1 + signal.stiction / (1 + square + square**2 / 2)) / (1 + signal.stiction)
        q = travel / (2 * signal.rounding * level) if signal.rounding else np.inf
        z += np.sign(v) * min(travel, (level - np.sign(v) * z) * (1 - 1 / (1 + q + q * q / 2)))
        states.append(z)
        z *= share
    return np.array(states)


def lagrange_forces(chain, q, v, a):
    """(N, axes) from the chain's energy alone, which is differentiated numerically. Angles are in radians."""

    def lagrangian(q, v):
        frame, spin, speed, energy = Rotation.identity(len(q)), 0 * q[:, :1], np.zeros((len(q), 3)), 0.0
        for link in chain.links:
            speed = speed + np.cross(spin * np.ones(3), frame.apply(link.place))
            frame *= Rotation.from_euler("ZX", [link.azimuth, link.twist])
            frame *= Rotation.from_rotvec(np.outer(q[:, link.axis], [0, 0, 1]))
            spin = spin + frame.apply([0, 0, 1]) * v[:, [link.axis]]
            inertia = np.array(link.inertia)[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
            own, moment = frame.inv().apply(spin), frame.apply(link.moment)
            energy += np.sum(own @ inertia * own / 2 + speed * np.cross(spin, moment), axis=1) - 9.81 * moment[:, 2]
        return energy

    def along(function):
        return (function(-0.002) - 8 * function(-0.001) + 8 * function(0.001) - function(0.002)) / 0.012

    def force(unit):
        rate = along(lambda h: along(lambda k: lagrangian(q + h * v, v + h * a + 1e3 * k * unit))) / 1e3
        return rate - along(lambda h: lagrangian(q + h * unit, v))

    return np.column_stack([force(unit) for unit in np.eye(q.shape[1])])


def _chain_force(signal, ahead, sample_time):
    angles = 2 * np.pi / signal.chain.turn * np.column_stack([ahead(tuple(unit)) for unit in np.eye(len(signal.mix))])
    v, a = (np.apply_along_axis(_delta, 0, angles, order, sample_time) for order in (1, 2))
    return lagrange_forces(signal.chain, angles - v * sample_time, v - a * sample_time / 2, a) @ signal.mix


def _source(model, signal, ahead, rho):
    source, ts = rho[signal.column] if signal.column else ahead(signal.mix), model.sample_time
    return _delayed(_delta(source, signal.order, ts) + signal.lead * _delta(source, signal.order + 2, ts), signal.delay)


def _kept_at_rest(model, ahead, rho):
    """The share of each friction state that is left after each sample."""
    if not (hold := model.friction_hold):
        return 1.0
    speed = sum(np.abs(_source(model, s, ahead, rho)) / s.hysteresis for s in model.signals if s.hysteresis)
    rows = np.arange(len(speed))
    rested = rows - np.maximum.accumulate(np.where(speed * hold > 0.1, rows, -1))
    return np.where(rested > hold / model.sample_time, hold / (hold + 2 * model.sample_time), 1.0)


def _value(model, signal, ahead, rho):
    if signal.chain:
        return _delayed(_chain_force(signal, ahead, model.sample_time), signal.delay)
    value = _source(model, signal, ahead, rho)
    if signal.hysteresis:
        return _friction_state(signal, value, model.sample_time, _kept_at_rest(model, ahead, rho))
    return value


def _smooth_sign(x):
    x = np.clip(x, -1, 1)
    return 3 * x * np.abs(x) - 2 * x**3


def _plain_play(model, r):
    play, ts, preview = model.play, model.sample_time, model.structure.preview
    if isinstance(play, LooseBody):
        return _delayed(play.force(np.append(r[0], r), ts)[1:], max(preview - 1 - play.advance / ts, 0))
    v, a = _delta(r, 1, ts), _delta(r, 2, ts)
    friction = _friction_state(Signal(reference="position", hysteresis=play.presliding), v, ts)
    side = _smooth_sign(10 * (np.append(0, friction[:-1]) + play.viscous * v + play.inertia * a))
    return np.convolve(side, np.diff(play.step_response(ts, preview), prepend=0))[: len(r)]


def _plain_terms(model, ahead, rho):
    """What they add to each a_i, and to u."""
    shapes = {
        "chebyshev": lambda s, x, n: (
            np.cos(n * np.arccos(np.interp(x, [s.low, s.high], [-1, 1])))
            if s.clamped
            else (2 * x - s.low - s.high) / (s.high - s.low)
        ),
        "tanh": lambda s, x, width: np.tanh(np.clip(x, s.low, s.high) / width),
        "sin": lambda s, x, n: np.sin(2 * np.pi * n * x / s.period),
        "cos": lambda s, x, n: np.cos(2 * np.pi * n * x / s.period),
        "change": lambda s, x, _: x - np.append(0, (x * _kept_at_rest(model, ahead, rho))[:-1]),
    }
    a, force = np.zeros((len(ahead(())), len(model.structure.names))), np.zeros(len(ahead(())))
    for term in model.terms:
        factors = [shapes[f.shape](f.signal, _value(model, f.signal, ahead, rho), f.argument) for f in term.factors]
        a[:, : len(term.a)] += np.outer(np.prod(factors, axis=0), term.a)
        force += sum(tap * _delayed(np.prod(factors, axis=0), lag) for lag, tap in enumerate((term.force, *term.taps)))
    return a, force


def _coefficients(model, ahead, rho):
    x = []
    for signal in model.inputs:
        value = _value(model, signal, ahead, rho)
        if signal.period:
            x += [np.sin(2 * np.pi * value / signal.period), np.cos(2 * np.pi * value / signal.period)]
        else:
            x.append(np.interp(value, [signal.low, signal.high], [-1, 1]))
    x, function = np.reshape(x, (len(x), len(ahead(())))).T, model.function
    if isinstance(function, Polynomial):
        table, powers = chebyshev.chebvander(x, function.degree), exponents(function.features, function.degree)
        x = table[:, np.arange(function.features), powers].prod(axis=2)
    activations = {"tanh": np.tanh, "relu": lambda z: np.maximum(z, 0), "silu": lambda z: z / (1 + np.exp(-z))}
    for layer in function.layers[:-1]:
        x = activations[function.activation](x @ layer[:-1] + layer[-1])
    return x @ function.layers[-1][:-1] + function.layers[-1][-1] + _plain_terms(model, ahead, rho)[0]


def _readers(model, index, ahead, rho):
    """A mix of the previewed references, by default the axis' own, and the columns by name."""
    every = ahead.reshape(len(ahead), -1)
    return lambda mix: every @ mix if mix else every[:, index], dict(zip(model.columns, rho.T, strict=True))


def plain_coefficients(model, ahead, rho):
    return _coefficients(model.axis, *_readers(model, 0, ahead, rho))


def _plain_axis(model, ahead, rho):
    """B u = A r + c, with B expanded into powers of the delay."""
    form, sample_time, r = model.structure, model.sample_time, _delayed(ahead(()), model.lag)
    outputs = _coefficients(model, ahead, rho)
    drive = sum(outputs[:, i] * _delta(r, i, sample_time) for i in range(form.na)) + outputs[:, -1] * form.offset
    powers = np.array([[comb(i, j) * (-1) ** j / sample_time**i for j in range(form.nb)] for i in range(form.nb)])
    taps = np.column_stack([np.ones(len(r)), outputs[:, form.b]]) @ powers
    u = [drive[0]] * form.nb
    for row, value in zip(taps, drive, strict=True):
        u.append((value - row[1:] @ u[: -form.nb : -1]) / row[0])
    u = np.array(u[form.nb :]) + _plain_terms(model, ahead, rho)[1]
    u += _plain_play(model, ahead(())) if model.play else 0
    low, high = model.dead_zone or (0, 0)
    return u + np.where(u < 0, -low, high) * _smooth_sign(20 * u / (high - low or 1))


def plain_run(model, r, rho):
    ahead = r[np.minimum(np.arange(len(r)) + model.preview, len(r) - 1)]
    u = [_plain_axis(axis, *_readers(model, index, ahead, rho)) for index, axis in enumerate(model.axes)]
    return np.transpose(u).reshape(r.shape)


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def position_model(**safety):
    """A drive with a lag of 20 ms, and friction behind its PI loop and beside it."""
    terms = Term((Factor(LUGRE),), washout=2e-4), Term((Factor(SPEED, "tanh", 0.004), Factor(RHO)), 1e-5)
    function = Polynomial((np.array([[0.0, 0.02, 6e-4, 2e-6, 0.025, 1e-4]]),), features=0)
    signals, form = (LUGRE, SPEED, RHO), Structure(4, 2, 3, True)
    drive = {"terms": terms, "input_kind": "position", "integral_time": 0.025}
    return Model.of(AxisModel(1e-3, form, signals, function, Safety(**safety), **drive))


def scaled_position_model(**safety):
    """The same lag, for a command in mm whose zero is 50 mm away from that of r, which is in metres."""
    function = Polynomial((np.array([[0.0, 20.0, 0.6, 2e-3, 0.025, 50.0]]),), features=0)
    return changed(position_model(**safety), function=function, command_scale=1000.0, command_zero=50.0)


def speed_model(**safety):
    return changed(
        random_model(signals=(RHO, SPEED), **PHYSICS | {"terms": EVERY_TERM[:4]}, **safety), output_kind="velocity"
    )


def stroke(start=0.15, speed=0.2, count=700):
    """A rest, a smooth start, 0.2 s at full speed, and a stop. Full speed is reached at sample 260."""
    velocity = np.convolve(np.convolve(np.pad(np.ones(300), (150, count)), np.ones(80) / 80), np.ones(30) / 30)
    return start + np.cumsum(speed * 1e-3 * velocity[:count])


def adapting(model, size=1.0):
    """The model with every factor, for parts of u of about this size."""
    gains, plant = (0.0, size, size / 10), (0.0, size, size / 100)
    own = Adaptation(dict.fromkeys(FACTORS, size), gains, size / 5, plant, (0, 0, 0), 1.5e-3, 40.0, 1e-3, memory=0.3)
    return changed(model, adaptation=own)


def adapted_steps(model, r, rho, first=None):
    """Steps and adapts, where each axis lacks a share of its size. Returns u, the inputs, y and the last factors."""
    controller, ahead, rows = Controller(model), r.reshape(len(r), -1), []
    controller.adaptation = first or {}
    present = ahead[np.maximum(np.arange(len(r)) - model.preview, 0)]
    lacking = np.array([0.05 * axis.adaptation.sizes["offset"] for axis in model.axes])
    plain = (lambda x: x.tolist()) if len(model.axes) > 1 else (lambda x: float(x[0]))
    for x, point, y in zip(ahead, rho, present, strict=True):
        u = np.atleast_1d(controller.step(plain(x), point))
        controller.adapt(plain(u + lacking), plain(y))
        rows.append((u, u + lacking))
    return *np.array(rows).transpose(1, 0, 2), present, dict(controller.adaptation)
