"""Gathers the numbers that a report shows."""

from dataclasses import dataclass

from lpvff.runtime.model import Model
from lpvff.runtime.simulation import Run
from lpvff.trainer.analysis.baselines import constant_coefficients
from lpvff.trainer.analysis.closed_loop import simulate
from lpvff.trainer.analysis.evaluation import Evaluation, evaluate_logs, fit_physical, load_for
from lpvff.trainer.analysis.standing import Standing
from lpvff.trainer.config import Config
from lpvff.trainer.logs.findings import Findings
from lpvff.trainer.record import Record, Units
from lpvff.trainer.stability import Stability, check_stability

LEARNED, CONSTANT = "learned", "constant coefficients"


@dataclass(frozen=True, eq=False)
class Study:
    model: Model
    record: Record
    units: Units
    stability: Stability
    fits: dict[str, dict[str, Evaluation]]  # by "training" or "validation", then by controller
    runs: dict[str, Run]  # empty without a plant
    warnings: list[str]
    findings: list[Findings]  # of the logs that have faults

    @property
    def judged_on(self) -> str:
        return "validation" if "validation" in self.fits else "training"

    @property
    def training(self) -> Evaluation:
        return self.fits["training"][LEARNED]

    @property
    def judged(self) -> Evaluation:
        return self.fits[self.judged_on][LEARNED]

    @property
    def standing(self) -> Standing:
        return Standing(self.model, self.judged, self.judged_on)


def make_study(model: Model, config: Config) -> Study:
    data, record = config.require(config.data, "data", "a report"), Record.of(model)
    cutoff = record.cutoff(model.sample_time)
    logs = {"training": load_for(model, data.train, data.layout, config.folder, data.reference, data.keep)}
    if data.validation:
        logs["validation"] = load_for(model, data.validation, data.layout, config.folder)
    physical, constant = (
        record.physical or fit_physical(logs["training"], cutoff),
        constant_coefficients(model, logs["training"], cutoff),
    )
    fits = {}
    for name, part in logs.items():
        learned = evaluate_logs(model, part, cutoff, physical)
        fits[name] = {
            LEARNED: learned,
            CONSTANT: evaluate_logs(constant, part.without_columns(), cutoff),
            "physical model": learned.physical,
        }
    warnings = [*record.warnings, *(warning for fit in fits.values() for warning in fit[LEARNED].warnings)]
    if record.data_hash and record.data_hash != logs["training"].digest():
        warnings.append(
            "The config's training logs are not the ones that this model was trained on, so the confidence bands and "
            "the coverage describe other data. Use the config that trained it."
        )
    runs = simulate(config, model) if config.plant and config.reference else {}
    if runs and runs[LEARNED].status:
        warnings.append(
            f"In the simulation the controller raised {runs[LEARNED].status.name}. Keep the task within the training "
            "range and the output limits."
        )
    warnings, findings = list(dict.fromkeys(warnings)), [found for part in logs.values() for found in part.findings]
    return Study(model, record, Units.of(model), check_stability(model), fits, runs, warnings, findings)
