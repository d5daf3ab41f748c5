"""Gathers the numbers that a report shows."""

from dataclasses import dataclass, replace

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.runtime.simulation import Run
from lpvff.trainer.analysis.assessment import Assessment
from lpvff.trainer.analysis.command import Peaks, command_peaks
from lpvff.trainer.analysis.doubts import doubts_of
from lpvff.trainer.analysis.evaluation import AxisEvaluation, evaluate_logs, load_for, read_for
from lpvff.trainer.analysis.loop_figures import AxisLoop
from lpvff.trainer.analysis.parts import Parts
from lpvff.trainer.analysis.tracking import TrackingModel, has_reference
from lpvff.trainer.config import Config
from lpvff.trainer.drives.target import all_behind
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.findings import Findings
from lpvff.trainer.loop.measurement import without_excitation
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.search.record import Record, Units, drive_of
from lpvff.trainer.simulation.closed_loop import simulate
from lpvff.trainer.stability import Stability, check_axis

LEARNED = "learned"


@dataclass(frozen=True, eq=False)
class Study:
    """All that the report shows of one axis."""

    whole: AxisModel
    record: Record
    units: Units
    stability: Stability
    fits: dict[str, dict[str, AxisEvaluation]]  # by "training" or "validation", then by controller
    runs: dict[str, Run]  # empty without a plant
    warnings: list[str]
    findings: list[Findings]  # of the logs that have faults
    peaks: tuple[Peaks, Peaks] | None  # of a position command, and of its reference
    tracking: TrackingModel | None  # for a model with a forecast, whose training logs hold the reference
    parts: Parts  # on the longest experiment of training
    measured: AxisLoop

    @property
    def model(self) -> AxisModel:
        """Returns the axis without its coupling, which is what the plots of coefficients show."""
        return self.whole.uncoupled

    @property
    def judged_on(self) -> str:
        return "validation" if "validation" in self.fits else "training"

    @property
    def training(self) -> AxisEvaluation:
        return self.fits["training"][LEARNED]

    @property
    def judged(self) -> AxisEvaluation:
        return self.fits[self.judged_on][LEARNED]

    @property
    def assessment(self) -> Assessment:
        return Assessment(self.whole, self.judged, self.judged_on)


def _study(
    model: AxisModel,
    logs: dict[str, Logs],
    runs: dict[str, Run],
    peaks: tuple[Peaks, Peaks] | None,
    measured: AxisLoop,
) -> Study:
    record = Record.of(model)
    cutoff = record.cutoff(model.sample_time)
    fits = {}
    for name, part in logs.items():
        learned = evaluate_logs(model, part, cutoff)
        fits[name] = {LEARNED: learned, "plain gains": learned.physical}
    warnings = [
        *doubts_of(model),
        *record.warnings,
        *(warning for fit in fits.values() for warning in fit[LEARNED].warnings),
    ]
    if record.data_hash and record.data_hash != logs["training"].digest():
        warnings.append(
            "The config's training logs are not the ones that this model was trained on, so the confidence bands and "
            "the coverage describe other data. Use the config that trained it."
        )
    if runs and runs[LEARNED].status:
        warnings.append(
            f"In the simulation the controller raised {runs[LEARNED].status.name}. Keep the task within the training "
            "range and the output limits."
        )
    warnings, findings = list(dict.fromkeys(warnings)), [found for part in logs.values() for found in part.findings]
    excerpt = logs["training"].excerpt(SETTINGS.most_samples)
    tracking = TrackingModel(model, excerpt) if record.forecast and has_reference(excerpt) else None
    parts = Parts(model, max(excerpt.experiments, key=len))
    return Study(
        model,
        record,
        Units.of(model.uncoupled),
        check_axis(model),
        fits,
        runs,
        warnings,
        findings,
        peaks,
        tracking,
        parts,
        measured,
    )


def make_studies(model: Model, config: Config) -> list[Study]:
    """Returns a study for each axis."""
    data = config.require(config.data, "data", "a report")
    read = read_for(model, data.train, data.layouts, config.folder, data.references, data.keep)
    drives = list(map(drive_of, model.axes))
    logged = [replace(own, drive=drive) for own, drive in zip(read, drives, strict=True)]
    logs = {"training": list(all_behind(drives, without_excitation(read)))}
    if data.validation:
        logs["validation"] = load_for(model, data.validation, data.layouts, config.folder)
    runs = simulate(config, model) if config.plant and config.reference else {}
    peaks = command_peaks(model, logs["training"]) if any(axis.commands_position for axis in model.axes) else []
    return [
        _study(
            axis,
            {key: part[i] for key, part in logs.items()},
            {key: run.of_axis(i) for key, run in runs.items()},
            peaks[i] if axis.commands_position else None,
            AxisLoop.of(logged, i, data.layouts[i]),
        )
        for i, axis in enumerate(model.axes)
    ]
