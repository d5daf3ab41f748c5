"""What a config asks of training: which models are allowed, and how a network is to be fitted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import Structure
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import Signal
from lpvff.trainer.config import Config
from lpvff.trainer.config.fitting import ModelSettings
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.coupling.constant import ConstantCoupling
from lpvff.trainer.effects.drive_loop import DriveLoop
from lpvff.trainer.effects.modes import Modes
from lpvff.trainer.effects.registry import EFFECTS, PLAIN
from lpvff.trainer.estimation.fit import Recipe
from lpvff.trainer.estimation.lowpass import settling
from lpvff.trainer.estimation.parameters import PriorKnowledge
from lpvff.trainer.estimation.weighting import given_weighting, loop_weighting
from lpvff.trainer.logs.experiment import PIECES, Logs
from lpvff.trainer.regression.band import Band, find_band
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace, search_space


@dataclass(frozen=True, eq=False)
class Plan:
    config: Config
    lowpass: float | Literal["auto", "none"] | None  # in Hz
    settings: ModelSettings
    logs: Logs
    chain: Chain | None = None  # that all axes share
    allows_flexible: bool = True  # whether free orders and the network are tried

    @cached_property
    def excerpt(self) -> Logs:
        """Returns the part of the logs that the search looks at.

        Each axis has its own search, so many axes get fewer samples each.
        """
        share = max(self.logs.axes - 1, 1)
        return self.logs.excerpt(SETTINGS.most_samples // share, max(PIECES // share, PIECES // 2))

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.excerpt)

    @property
    def named(self) -> list[Signal]:
        unit = np.eye(self.logs.axes).tolist()
        return [replace(e.signal, mix=tuple(unit[e.axis - 1]) if e.axis else ()) for e in self.settings.named]

    @cached_property
    def band(self) -> Band:
        """Returns the band of the log, or the one that the config's low-pass sets."""
        lowpass, sample_time = self.lowpass, self.logs.sample_time
        if lowpass == "auto":
            return find_band(self.excerpt)
        if lowpass is None or lowpass == "none":
            return Band(None, None)
        if not 1e-5 <= lowpass * sample_time < 0.5:
            raise InputError(f"data.lowpass must be in Hz, and below half the sample rate: {0.5 / sample_time:g} Hz")
        return Band(lowpass * sample_time, lowpass * sample_time)

    @cached_property
    def cutoffs(self) -> list[float | None]:
        """Returns the low-passes to try for a network, the likeliest first.

        Without sensor noise, only ARX gains from a filter.
        """
        first, is_arx = self.band.output, self.config.training.method == "arx"
        lower = (
            [0.2 / 2**i for i in range(6 if is_arx else 0)]
            if first is None
            else [first / 2, first / 4][: 2 if is_arx else 1]
        )
        longest = max(map(len, self.excerpt.experiments))
        usable = [c for c in lower if settling(c) <= longest / 10]
        return [first, *usable] if self.lowpass == "auto" else [first]

    @property
    def structure(self) -> Structure | None:
        """Returns the only allowed structure, if the config leaves nothing to choose."""
        form = self.settings
        if form.na == "auto" or form.nb == "auto" or form.preview == "auto" or form.offset == "auto":
            return None
        is_settled = len(form.named) == len(form.scheduling) and len(self.cutoffs) == 1 and self.logs.axes == 1
        return Structure(form.na, form.nb, form.preview, form.offset) if is_settled else None

    @property
    def names_function(self) -> bool:
        return "coefficients" in self.settings.model_fields_set

    @property
    def allows_terms(self) -> bool:
        """Returns whether terms of physics may be added.

        A config that names its signals and its coefficient function rules them out.
        """
        return not self.names_function or len(self.settings.named) < len(self.settings.scheduling)

    @property
    def allows_linear(self) -> bool:
        """Returns whether a model that no optimiser has fitted can be what the config asks for."""
        form, training = self.settings, self.config.training
        demands = self.names_function, form.constant, form.fixed, training.noise, training.weighting
        return form.nb in ("auto", 1) and training.method == "lm" and not any(demands)

    @property
    def effects(self) -> list[Effect]:
        """Returns the effects that the config leaves open, and that the log can test."""
        if not self.allows_terms:
            return [effect for effect in EFFECTS if effect in PLAIN or isinstance(effect, ConstantCoupling)]
        tested = [effect for effect in EFFECTS if not (effect.needs_varied_moves and self.logs.has_few_moves)]
        if not self.space.auto or self.logs.is_exact:  # a flaw shows only in a measured output
            tested = [effect for effect in tested if effect.tier is not Tier.FLAW]
        return [effect for effect in tested if self.settings.nb == "auto" or not isinstance(effect, (Modes, DriveLoop))]

    @cached_property
    def free_space(self) -> SearchSpace:
        """Returns the search space that the log supports, whatever the config allows."""
        longest = max(map(len, self.excerpt.experiments))
        return replace(search_space(self.logs, self.named, self.band.output, self.chain), longest=longest)

    @cached_property
    def space(self) -> SearchSpace:
        form, free = self.settings, self.free_space
        is_fixed = [form.preview != "auto" or "delay" in entry.model_fields_set for entry in form.named]
        return replace(
            free,
            pinned=frozenset(signal for signal, fixed in zip(free.named, is_fixed, strict=True) if fixed),
            auto="auto" in form.scheduling,
            periods=form.periods,
            na=None if form.na == "auto" else form.na,
            preview=None if form.preview == "auto" else form.preview,
            offset=True if form.needs_offset else None if form.offset == "auto" else form.offset,
            most_input=self._most_input,
            forces=self.allows_terms and not form.needs_offset,
        )

    @property
    def _most_input(self) -> float | None:
        """Returns the nearer one of the config's limits on what the model's equation gives, if it has any."""
        safety, drive = self.config.safety.safety(self.logs.axis), self.logs.drive
        limits = safety.correction_limits if drive.input_kind == "position" else safety.output_limits
        return min(abs(limit - drive.zero) for limit in limits) if limits else None

    def _weighting(self) -> Array | None:
        config, sample_time = self.config, self.logs.sample_time
        weighting = config.training.weighting
        if weighting == "loop":
            masses = config.require(config.plant, "plant", "weighting: loop").rigid_masses
            if len(masses) != self.logs.axes:
                raise InputError(f"weighting: loop needs a plant of {self.logs.axes} axes, and this has {len(masses)}")
            mass = masses[self.logs.axis]
            feedback = config.require(config.feedback, "feedback", "weighting: loop")
            return loop_weighting(feedback.build(mass, sample_time), mass, sample_time)
        return given_weighting(weighting.numerator, weighting.denominator) if weighting else None

    @cached_property
    def recipe(self) -> Recipe:
        settings, training = self.settings, self.config.training
        guaranteed = training.stability == "guaranteed"
        without_position = {"a0": 0.0} if self.logs.drive.output_kind == "velocity" else {}
        return Recipe(
            family=settings.coefficients,
            method=training.method,
            knowledge=PriorKnowledge(frozenset(settings.constant), settings.fixed | without_position),
            max_iterations=training.max_iterations,
            target_cost=training.target_cost,
            noise=(training.noise.ar, training.noise.ma) if training.noise else None,
            weighting=self._weighting(),
            first_filter=training.sk_start,
            repair=training.method == "lm" or self.structure is None or guaranteed,
            certify=guaranteed,
            insist=guaranteed or "auto" in (settings.nb, settings.preview),
        )
