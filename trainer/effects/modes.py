"""Poles of the controller: a pair for an anti-resonance of the machine, and a real one for creep or eddy currents."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.estimation.stabilise import LEAST_DAMPING
from lpvff.trainer.regression.fit import LeastSquaresFit, best
from lpvff.trainer.regression.initial import with_initial_states
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, Slope, octaves
from lpvff.trainer.regression.regressor import INERTIA, JERK, VISCOUS, Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.varpro import tune


def _pole_slope(name: str) -> Slope:
    """Returns the derivative by a parameter of B. With û = B⁻¹ A y, that is −B⁻¹ (∂B) û."""

    def slope(motion: Motion, structure: ModelStructure, weights: Array) -> Array:
        step = 1e-6 * getattr(structure, name)
        change = (np.array(structure.b) - replace(structure, **{name: getattr(structure, name) - step}).b) / step
        chosen = [index for index, regressor in enumerate(structure.regressors) if regressor.is_filtered]
        difference, total = motion.prediction(structure, weights, chosen), np.zeros(len(motion.u))
        for coefficient in change:
            difference = np.diff(difference, prepend=0)
            difference[[part.start for part in motion.parts]] = 0
            total -= coefficient * difference
        return motion.through(structure.b, total)

    return slope


def _bounded(motion: Motion) -> dict[str, Parameter]:
    """Returns the poles' parameters. A faster pole than half the band would only roll off the sensor's noise."""
    slowest, fastest = SETTINGS.slowest_pole * motion.space.longest, np.pi * (motion.cutoff or 0.5)
    bounds = {
        "resonance": (min(2 * np.pi / slowest, fastest), fastest),
        "damping": (LEAST_DAMPING, 1.0),
        "creep": (min(1 / fastest, slowest), slowest),
    }
    return {name: Parameter(None, name, low, high, slope=_pole_slope(name)) for name, (low, high) in bounds.items()}


def _scanned(fit: LeastSquaresFit, options: Sequence[ModelStructure], fractions: list[Regressor]) -> LeastSquaresFit:
    """Returns the fit with the most promising poles. New poles add their partial `fractions` to what A / B can be."""
    gains = fit.gains_by(np.array([fit.regression.columns(option, fractions) for option in options]))
    return with_initial_states(fit.of(options[int(gains.argmax())]))


def _with_preview(fit: LeastSquaresFit, fastest: float) -> Iterator[LeastSquaresFit]:
    """Yields a damped pair whose lag is made up for by more delay, which approximates an unstable inverse.

    The pair and the delay must match to a fraction of a sample before they gain anything, so they are tuned once here.
    """
    for delay in (parameter for parameter in fit.parameters if parameter.name == "delay"):
        options = (
            replace(fit.structure, resonance=rate, damping=1.0, delay=delay.moved(fit.structure.delay, 2 / rate))
            for rate in octaves(fastest / 4, fastest)
        )
        yield tune(best(map(fit.of, options)), steps=1)


class Modes(Effect):
    name = "modes"
    tier = Tier.SPECIAL
    needs_varied_moves = False  # a linear filter that fits one move fits all that have the same frequencies

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields new poles. With poles, it yields the fit without them, and with a sample more or less of delay."""
        bounds, full = _bounded(fit.motion), fit.adding(rigid_regressors(fit.space))
        structure = full.structure
        if not structure.resonance:
            for damping, step in ((0.03, 1 / 4), (0.3, 1)):  # a sharp mode and a broad one have minima of their own
                resonances = octaves(bounds["resonance"].low, bounds["resonance"].high, step)
                options = [replace(structure, resonance=resonance, damping=damping) for resonance in resonances]
                yield _scanned(full, options, [INERTIA, JERK])
            yield from _with_preview(full, bounds["resonance"].high)
        if not structure.creep:
            options = [replace(structure, creep=creep) for creep in octaves(bounds["creep"].low, bounds["creep"].high)]
            yield _scanned(full, options, [VISCOUS])
        for delay in (parameter for parameter in fit.parameters if parameter.name == "delay" and structure.b):
            yield from (full.of(replace(structure, delay=delay.moved(structure.delay, way))) for way in (1, -1))
        if structure.resonance:
            yield full.of(replace(structure, resonance=0.0))
        if structure.creep:
            yield full.of(replace(structure, creep=0.0))

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        bounds = _bounded(motion) if structure.b else {}
        if structure.resonance:
            yield from (bounds["resonance"], bounds["damping"])
        if structure.creep:
            yield bounds["creep"]
