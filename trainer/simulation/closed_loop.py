"""The closed loop that a config describes."""

from collections.abc import Sequence

from lpvff.cdriver.library import Array
from lpvff.runtime.controller import Controller
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.simulation import ClosedLoop, Run
from lpvff.trainer.config import Config, ConfigSource, load_config
from lpvff.trainer.config.plants import PlantSettings
from lpvff.trainer.config.task import FeedbackSettings
from lpvff.trainer.simulation.expert import expert_feedforward

LABELS = {
    "feedback": "feedback alone",
    "mass_feedforward": "mass feedforward",
    "expert": "expert's tuning",
    "learned": "learned feedforward",
    "adapting": "learned, and adapting",
}


def baseline_of(runs: dict[str, Run]) -> str:
    """Returns the key of the best run that the learned one is compared with."""
    return next(name for name in ("expert", "mass_feedforward", "feedback") if name in runs)


def closed_loop(
    config: Config, sample_time: float, r: Array, rho: Array | None, columns: Sequence[str], is_position: bool
) -> ClosedLoop:
    """Returns the config's plant under its feedback. A drive that takes a position needs none, since it has its own."""
    plant, feedback = config.require(config.plant, "plant", "simulation"), config.feedback
    feedback = config.require(feedback or (FeedbackSettings(kp=0) if is_position else None), "feedback", "simulation")
    loops = [feedback.build(mass, sample_time) for mass in plant.rigid_masses]
    return ClosedLoop(plant.build(sample_time, config.folder), loops, sample_time, r, rho, columns)


def _takes_position(plant: PlantSettings, model: Model | None) -> bool:
    """Returns whether u is a position command. Raises InputError for a model of another drive than the plant's."""
    by_model = bool(model and any(axis.commands_position for axis in model.axes))
    if not plant.drive:
        return by_model
    if model and (model.takes_velocity or (by_model and plant.drive.input_kind != "position")):
        what = "takes a velocity for its reference" if model.takes_velocity else "gives a position command"
        raise InputError(f"the model {what}, which does not suit this plant. Give your own, with the kind python.")
    return plant.drive.input_kind == "position"


def simulate(
    config: ConfigSource, model: Model | PathLike | None = None, *, expert: bool = False, adapt: bool = False
) -> dict[str, Run]:
    """Runs the closed loop that a config describes.

    Parameters
    ----------
    config
        A file or a mapping, with the sections plant, feedback and reference.
    model
        A model, or its file. Left out, only the baselines run.
    expert
        Also tunes a drive's gains on that very plant and task, which takes some dozens of runs.
    adapt
        Also runs the model while it adapts.

    Returns
    -------
    dict of Run
        Under the keys feedback, mass_feedforward, and where asked for expert, learned and adapting. A position
        command has no mass_feedforward.

    Raises
    ------
    InputError
        If a section is missing, the model does not suit the plant, or feedback alone diverges.
    """
    config = load_config(config)
    plant = config.require(config.plant, "plant", "simulation")
    reference = config.require(config.reference, "reference", "simulation")
    model = model if model is None or isinstance(model, Model) else Model.load(model)
    sample_time = (config.data and config.data.sample_time) or (model and model.sample_time)
    if not sample_time:
        raise InputError("simulation needs a sample time. Give a model, or data.sample_time.")
    if len(reference.scheduling) < plant.signals_needed:
        raise InputError("this plant varies with ρ. Give it in reference.scheduling, as in  {rho: [-1, 1]}.")
    masses, (r, rho) = plant.rigid_masses, reference.build(sample_time)
    if r.shape[1] != len(masses):
        raise InputError(f"each of reference.points must have a position for each of the plant's {len(masses)} axes")
    is_position = _takes_position(plant, model)
    loop = closed_loop(config, sample_time, r, rho, list(reference.scheduling), is_position)
    if is_position:  # whose baseline is the reference itself
        runs = {"feedback": loop.run(loop.r)} | ({"learned": loop.run(Controller(model))} if model else {})
    else:
        runs = loop.compare(Controller(model) if model else None, masses, plant.lag)
    if adapt and not model:
        raise InputError("to adapt takes a model. Give one.")
    if adapt and model:
        runs["adapting"] = loop.run(Controller(model), adapt=True)
    if expert:
        tuned = expert_feedforward(
            loop, masses, plant.true_delay, plant.has_gravity, "position" if is_position else "force"
        )
        runs["expert"] = loop.run(tuned)
    return {name: runs[name] for name in LABELS if name in runs}
