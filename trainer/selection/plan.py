"""What a config asks of training: the structures to choose among, and the recipe to fit them by."""

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.trainer.config import Config
from lpvff.trainer.config.data import Data
from lpvff.trainer.config.fitting import ModelSettings
from lpvff.trainer.estimation.fit import Recipe
from lpvff.trainer.estimation.parameters import Knowledge
from lpvff.trainer.estimation.weighting import given_weighting, loop_weighting
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.selection.band import find_band
from lpvff.trainer.selection.candidates import Space, cutoffs_for


def plan_space(data: Data, settings: ModelSettings, logs: Logs, method: str) -> Space:
    longest = max(map(len, logs.experiments))
    if data.lowpass == "auto":
        return Space(settings, cutoffs_for(find_band(logs), method, longest), longest)
    if data.lowpass is None or data.lowpass == "none":
        return Space(settings, (None,), longest)
    if not 1e-5 <= data.lowpass * logs.sample_time < 0.5:
        raise InputError(f"data.lowpass must be in Hz, and below half the sample rate: {0.5 / logs.sample_time:g} Hz")
    return Space(settings, (data.lowpass * logs.sample_time,), longest)


def _weighting(config: Config, sample_time: float) -> Array | None:
    weighting = config.training.weighting
    if weighting == "loop":
        mass = config.require(config.plant, "plant", "weighting: loop").rigid_mass
        feedback = config.require(config.feedback, "feedback", "weighting: loop")
        return loop_weighting(feedback.build(mass, sample_time), mass, sample_time)
    return given_weighting(weighting.numerator, weighting.denominator) if weighting else None


def plan_recipe(config: Config, space: Space, sample_time: float) -> Recipe:
    settings, training, searched = space.settings, config.training, not space.is_one_point
    guaranteed = training.stability == "guaranteed"
    return Recipe(
        family=settings.coefficients,
        method=training.method,
        knowledge=Knowledge(frozenset(settings.constant), settings.fixed),
        max_iterations=training.max_iterations,
        target_cost=training.target_cost,
        noise=(training.noise.ar, training.noise.ma) if training.noise else None,
        weighting=_weighting(config, sample_time),
        first_filter=training.sk_start,
        repair=training.method == "lm" or searched or guaranteed,
        certify=guaranteed,
        insist=guaranteed or "auto" in (settings.nb, settings.preview),
    )
