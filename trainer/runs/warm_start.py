"""Continues the search for a linear model's terms on the input that the runs needed, and shrinks the update."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.chain import Chain
from lpvff.trainer.effects.base import Tier
from lpvff.trainer.effects.coupling.fitting import PoseCoupling
from lpvff.trainer.effects.modes import Modes
from lpvff.trainer.effects.rigid_body import compacted
from lpvff.trainer.effects.ripple import Ripple, ripples
from lpvff.trainer.estimation.lowpass import lowpass_gain
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.initial import with_initial_states
from lpvff.trainer.regression.resampling import changes_by_noise
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.varpro import tune
from lpvff.trainer.regression.weighting import reweighted, whitened
from lpvff.trainer.runs.comparison import expected_gain, is_beyond_noise
from lpvff.trainer.runs.learning_data import LearningData
from lpvff.trainer.runs.logged_runs import band_of, cutoff_of
from lpvff.trainer.runs.retraining import plan_for, retrained
from lpvff.trainer.search.forward_selection import ForwardSelection
from lpvff.trainer.search.plain_gains import on_all_rows
from lpvff.trainer.search.record import Record
from lpvff.trainer.search.recovery import resumed
from lpvff.trainer.search.workers import Workers

_REGULARISATION = 0.3  # a tenth of a run: that holds the model where no other run goes, and slows it little
_CHANCE = 1e-3  # that noise passes, for given terms and a known spectrum. Both are fitted, which makes it about 4 %.
_NOISE_QUANTILE = 0.9  # the quantile of what noise would do that a step allows for


def _moved(fit: LeastSquaresFit, logs: Logs) -> LeastSquaresFit:
    """Returns the same structure and weighting on other logs, with their initial states."""
    return with_initial_states(on_all_rows(fit, Blocks(logs)))


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Updates a model by two fits: a whitened one suits noise, and one to the tracking error suits model error."""

    data: LearningData
    chain: Chain | None

    def _whitened(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        """Returns the fit by generalised least squares. Regularising runs have no noise, and do not count as rows."""
        regression = whitened(fit).regression
        return LeastSquaresFit(
            replace(regression, inflation=regression.inflation / self.data.trusted_share), fit.structure
        )

    def _tracking(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        band = band_of(self.data.model)
        return reweighted(fit, lambda frequency: self.data.sensitivity(frequency) * lowpass_gain(frequency, band))

    def _logs(self, added: Sequence[Array], regularisation: float = _REGULARISATION) -> Logs:
        return self.data.logs(added, regularisation).excerpt(8 * SETTINGS.most_samples)

    @cached_property
    def _first_fit(self) -> LeastSquaresFit:
        """Returns the whitened fit.

        Coupling elements are held, and a model gets no poles or taps unless it has them.
        """
        model, logs = self.data.model, self._logs(self.data.update)
        plan = plan_for(model, logs, cutoff_of(model), self.chain)
        space = replace(plan.space, periods=max(plan.space.periods, len(ripples(model.signals, plan.space))))
        closed = (PoseCoupling,) if model.structure.nb > 1 else (PoseCoupling, Modes)
        selection = ForwardSelection(
            [e for e in plan.effects if not (e.tier is Tier.FLEXIBLE or isinstance(e, closed))], self._whitened
        )
        fit = selection(resumed(model, plan.blocks, space, plan.band.output))
        return Ripple().finished(selection.refit(fit if plan.excerpt is plan.logs else _moved(fit, logs)))

    @cached_property
    def _first_changes(self) -> list[Array]:
        return self.data.changes(self._first_fit.model)

    def _rows(self, fit: LeastSquaresFit, added: Sequence[Array]) -> Array:
        """Returns what is added to u in the trusted experiments, as that fit filters and weighs it."""
        with_it, without = (on_all_rows(fit, Blocks(self._logs(x, 0))).motion for x in (added, [0 * x for x in added]))
        return np.asarray(fit.regression.filtered([with_it.u - without.u])[0])

    def _on_trusted(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        return _moved(fit, self._logs(self.data.update, 0))

    @property
    def _is_beyond_noise(self) -> bool:
        """Returns whether the first fit gains more than its weights and nonlinear parameters would on noise."""
        fit = whitened(self._on_trusted(self._first_fit))
        missing, change = (self._rows(fit, x) for x in (self.data.update, self._first_changes))
        gained = (missing @ missing - np.sum((missing - change) ** 2)) / fit.noise
        return bool(gained > special.chdtri(len(fit.weights) + len(fit.parameters), _CHANCE))

    def _further(self, fit: LeastSquaresFit, own: Sequence[Array], taken: Sequence[Array]) -> list[Array]:
        """Goes from `taken` towards a fit's `own` change by the share max(0, 1 − noise energy / update energy).

        That is James and Stein's shrinkage, with both energies as tracking error. The noise is what the first fit
        leaves. On a slow loop the second has fitted much of it, and leaves too little.
        """
        change, beyond = ([x - y for x, y in zip(own, start, strict=True)] for start in (taken, self._first_changes))
        fit = self._on_trusted(fit)
        tracked, noise = self._tracking(fit), fit.residual + self._rows(fit, beyond)
        by_noise = float(np.quantile(changes_by_noise(fit, noise, tracked.regression), _NOISE_QUANTILE))
        share = max(1 - by_noise / (float(np.sum(self._rows(tracked, change) ** 2)) or 1e-300), 0.0)
        return [x + share * y for x, y in zip(taken, change, strict=True)]

    @cached_property
    def changes(self) -> list[Array]:
        """Returns what to add to the model's u in each trusted experiment."""
        taken = [0 * x for x in self.data.feedforward_error]
        if not self._is_beyond_noise:
            return taken
        taken, second = (
            self._further(self._first_fit, self._first_changes, taken),
            tune(self._tracking(self._first_fit)),
        )
        return self._further(second, self.data.changes(second.model), taken)

    @property
    def model(self) -> AxisModel:
        """Returns a model that makes those changes."""
        if not any(change.any() for change in self.changes):
            return self.data.model
        return compacted(tune(self._tracking(_moved(self._first_fit, self._logs(self.changes))))).model


def _with_flaws_of(old: AxisModel, new: AxisModel) -> AxisModel:
    """Returns the new equation with the old dead zone and play, which a reference does not show."""
    needed = min(old.structure.preview, old.play.preview(old.sample_time)) if old.play else 0
    return replace(new.with_preview(max(new.structure.preview, needed)), dead_zone=old.dead_zone, play=old.play)


def updated_model(data: LearningData, chain: Chain | None, workers: Workers) -> AxisModel:
    """Returns a model that is a step nearer to what the runs needed, or the present one if that step is noise.

    A model that an optimiser has fitted has no search to go on with, and is trained from the start.
    """
    record = Record.of(data.model)
    if record.selection and record.is_linear:
        new = WarmStart(data, chain).model
        is_better = expected_gain(data, data.model, new) > 1
    else:
        new = retrained(data.model, data.after_one_step, cutoff_of(data.model), chain, workers)
        is_better = is_beyond_noise(data, new)
    return _with_flaws_of(data.model, new) if is_better else data.model
