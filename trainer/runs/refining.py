"""A better model from the runs so far: one Gauss-Newton step on their tracking error.

The regressors are of the reference, which no disturbance reaches. They are thus their own instrumental variables, and
the feedback does not bias the step (Boeren and Oomen, 2013).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.section import Section
from lpvff.runtime.terms import Term
from lpvff.trainer.analysis.standing import by_axis
from lpvff.trainer.estimation.lowpass import lowpass_gain, settling
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics.coupling.subset import Subset
from lpvff.trainer.physics.origin import survey
from lpvff.trainer.physics.regression import SIGNIFICANT
from lpvff.trainer.physics.spectra import redundancy, smoothed_spectrum
from lpvff.trainer.runs.amendments import amended, amendments, has_room
from lpvff.trainer.runs.evidence import WORSE, Evidence, band_of, load_runs, require_sound, tracking_error, warnings_of
from lpvff.trainer.selection.plan import MAX_SAMPLES
from lpvff.trainer.selection.workers import open_workers

# The least expected gain: what is to be removed must outweigh the noise. Disturbances change what friction does on
# average, and a smaller error may be their work. A model that learns that does worse without them.
_WORTH = math.sqrt(2)
_FOLDS, _BLOCKS = 4, 24
_MOST_CHANGES = 16
_ROWS_PER_CYCLE = 4
_LEAST_RUN = 0.01  # the weight below which a run is not worth its time
_UNDONE = ("scheduling", "terms")


@dataclass(frozen=True, eq=False)
class Refinement:
    model: Model
    expected_gains: list[float]  # for each axis: the measured tracking error of the old model over that of this one
    errors: list[list[float]]  # the RMS tracking error of each run, for each axis
    changed: bool
    notes: list[str]
    warnings: list[str]

    def summary(self) -> str:
        return "\n".join(self.notes)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "model"}


class _Rows(NamedTuple):
    """Weighted half-way to tracking error, which is what is fitted, and all the way, which is what is judged."""

    fitted: Array  # (changes + 1, rows), with what is missing last
    judged: Array
    sizes: Array  # (changes + 1, experiments), before any filter


def _effect(evidence: Evidence, change: Term, own: Array) -> Array:
    """On u, for a weight of 1. It is probed at a size that shows above the rounding of the model's `own` u."""
    weight = 1.0
    for _ in range(2):
        effect = (evidence.input_for(amended(evidence.model, [change], [weight])) - own) / weight
        weight = float(np.abs(own).max() / (np.abs(effect).max() or math.inf)) or 1.0
    return effect


def _rows(evidence: Evidence, changes: Sequence[Term], sensitivity: Array, weight: float) -> _Rows:
    count, band, own = len(evidence.experiment), band_of(evidence.model), evidence.input_for(evidence.model)
    lines = min(count, math.ceil(_ROWS_PER_CYCLE * 2 * band * count))
    frequency, edge = np.arange(lines) / (2 * count), min(math.ceil(settling(band) * lines / count), lines // 4)
    spectra = fft.dct([*(_effect(evidence, change, own) for change in changes), evidence.missing], norm="ortho")
    gains = np.interp(frequency, np.arange(len(sensitivity)) / (2 * len(sensitivity)), sensitivity)
    passed = weight * spectra[:, :lines] * lowpass_gain(frequency, 2 * band)
    fitted, judged = (fft.idct(passed * gains**power, norm="ortho")[:, edge:-edge] for power in (0.5, 1))
    return _Rows(fitted, judged, weight * np.linalg.norm(spectra, axis=1, keepdims=True))


def _sensitivity(evidence: Sequence[Evidence]) -> Array:
    """From a missing input to tracking error, as the run that this model had shows it. Its peak is 1."""
    errors = [each.errors[:, each.experiment.axis] for each in evidence]
    ratio = smoothed_spectrum(errors) / smoothed_spectrum([each.missing - each.missing.mean() for each in evidence])
    inside = max(round(2 * band_of(evidence[0].model) * len(ratio)), 2)
    return np.asarray(np.sqrt(ratio / ratio[:inside].max()).clip(max=1))


def _weights(table: Array, sizes: Array) -> Array:
    """Of the changes that are significant, and zero for the others.

    A priori, no change is larger than all that is missing. That holds back one that acts mostly outside the band.
    """
    rows, lengths = table.shape[1], np.linalg.norm(sizes, axis=1)
    weights, residual = np.zeros(len(table) - 1), table[-1]
    for _ in range(2):  # the second time, with the noise that the first has left
        count = rows / redundancy(residual, rows)
        prior = np.diag(lengths[:-1] / lengths[-1]) * np.linalg.norm(residual) / math.sqrt(count)
        target = np.pad(table[-1], (0, len(weights)))
        subset = Subset(np.zeros((1, len(target))), np.hstack([table[:-1], prior]), target)
        subset.improve(np.full(len(weights), SIGNIFICANT), count, _MOST_CHANGES)
        residual = subset.residual[:rows]
    weights[subset.chosen] = subset.weights
    return weights


def _expected_gain(rows: _Rows) -> float:
    """By cross-validation over blocks."""
    folds, left = np.arange(rows.fitted.shape[1]) * _BLOCKS // rows.fitted.shape[1] % _FOLDS, rows.judged[-1].copy()
    for fold in range(_FOLDS):
        left[folds == fold] -= _weights(rows.fitted[:, folds != fold], rows.sizes) @ rows.judged[:-1, folds == fold]
    return float(np.linalg.norm(rows.judged[-1]) / (np.linalg.norm(left) or 1e-300))


def _stepped(model: AxisModel, runs: Sequence[Logs], errors: Sequence[float]) -> tuple[AxisModel, float]:
    """With its expected gain. A run counts by how well it tracked: far from the reference, the step is not linear."""
    weighted = [(run.excerpt(MAX_SAMPLES), min(errors) / error) for run, error in zip(runs, errors, strict=True)]
    weighted = [(run, weight) for run, weight in weighted if weight > _LEAST_RUN]
    planned = [experiment.as_planned() for run, _ in weighted for experiment in run.experiments]
    measured = [signal for signal in model.signals if signal.column and not signal.delay and not signal.period]
    scope = survey(
        Logs(planned, model.sample_time).with_columns([model.columns.index(s.column or "") for s in measured]),
        measured,
        None,
    )
    changes = [
        change for change in amendments(model, replace(scope, named=tuple(measured))) if has_room(model, [change])
    ]
    evidence = [[Evidence(model, experiment) for experiment in run.experiments] for run, _ in weighted]
    sensitivity = _sensitivity(evidence[-1])
    parts = [
        _rows(e, changes, sensitivity, weight) for own, (_, weight) in zip(evidence, weighted, strict=True) for e in own
    ]
    rows = _Rows(*map(np.hstack, zip(*parts, strict=True)))
    weights = _weights(rows.fitted, rows.sizes)
    if not has_room(model, [changes[i] for i in np.flatnonzero(weights)]):
        is_own = [{factor.signal for factor in change.factors} <= set(model.signals) for change in changes]
        rows = _Rows(*(table * np.append(is_own, True)[:, None] for table in rows))
        weights = _weights(rows.fitted, rows.sizes)
    chosen = np.flatnonzero(weights)
    return amended(model, [changes[i] for i in chosen], weights[chosen].tolist()), _expected_gain(rows)


def _is_last_worse(runs: Sequence[Logs], errors: Sequence[float]) -> bool:
    """Both as it is and for the pace of its moves, which may differ from run to run."""
    paces = [np.concatenate([np.diff(e.as_planned().y, 2) for e in run.experiments]).std() for run in runs]
    return any(
        errors[-1] > WORSE * error * max(paces[-1] / (pace or math.inf), 1)
        for error, pace in zip(errors, paces, strict=True)
    )


def _refined(
    whole: Model, model: AxisModel, runs: Sequence[Logs], errors: Sequence[float]
) -> tuple[AxisModel, float, list[str]]:
    notes, record = [f"RMS tracking error by run: {', '.join(f'{error:.3g}' for error in errors)}."], dict(model.record)
    before = record.pop("before_refining", None)
    if _is_last_worse(runs, errors):
        best = int(np.argmin(errors))
        notes.append(f"The last run was worse than run {best + 1}, so the model goes back towards what that one had.")
        if before and errors[-1] > WORSE * errors[-2]:
            content = model.to_dict() | {key: before.get(key) for key in _UNDONE} | {"record": record}
            undone = AxisModel.from_section(Section(content, "record.before_refining."), whole.chain)
            return undone, errors[-1] / errors[-2], [*notes, "The last refinement is undone."]
    new, gain = _stepped(model, runs, errors)
    if gain < _WORTH or new.terms == model.terms:
        return model, 1.0, [*notes, "What could be gained is within the noise, so the old model is kept."]
    record["before_refining"] = {key: model.to_dict()[key] for key in _UNDONE}
    return replace(new, record=record), gain, [*notes, f"The new model is expected to track {gain:.3g} times better."]


def refine(model: Model | PathLike, logs: Any) -> Refinement:
    """A better model, aimed at the measured tracking error. It has the old one's B, and so its stability.

    Parameters
    ----------
    model
        The controller of the last run.
    logs
        All runs so far, oldest first: files, mappings of arrays or data frames. Each holds the reference.

    Raises
    ------
    InputError
        If a log lacks the reference, has a fault that cannot be mended, or does not match the model.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    runs = load_runs(model, logs)
    require_sound(runs)
    of_axes = list(zip(*runs, strict=True))
    errors = [[max(tracking_error(run), 1e-300) for run in own] for own in of_axes]
    with open_workers(1):
        results = [_refined(model, *each) for each in zip(model.axes, of_axes, errors, strict=True)]
    axes, gains, notes = zip(*results, strict=True)
    changed = any(new is not old for new, old in zip(axes, model.axes, strict=True))
    return Refinement(Model(axes), list(gains), errors, changed, by_axis(model.axes, notes), warnings_of(runs))
