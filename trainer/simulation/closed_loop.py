"""The closed loop that a config describes."""

from lpvff.runtime.controller import Controller
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.simulation import ClosedLoop, Run
from lpvff.trainer.config import ConfigSource, load_config
from lpvff.trainer.simulation.expert import expert_feedforward

LABELS = {
    "feedback": "feedback alone",
    "mass_feedforward": "mass feedforward",
    "expert": "expert's tuning",
    "learned": "learned feedforward",
}


def simulate(config: ConfigSource, model: Model | PathLike | None = None, *, expert: bool = False) -> dict[str, Run]:
    """Runs the closed loop that a config describes.

    Parameters
    ----------
    config
        A file or a mapping, with the sections plant, feedback and reference.
    model
        A model, or its file. Left out, only the baselines run.
    expert
        Also tunes a drive's gains on that very plant and task, which takes some dozens of runs.

    Returns
    -------
    dict of Run
        Under the keys feedback, mass_feedforward, and where asked for expert and learned.

    Raises
    ------
    InputError
        If a section is missing, the model does not suit the plant, or feedback alone diverges.
    """
    config = load_config(config)
    plant = config.require(config.plant, "plant", "simulation")
    feedback = config.require(config.feedback, "feedback", "simulation")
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
    loops = [feedback.build(mass, sample_time) for mass in masses]
    loop = ClosedLoop(plant.build(sample_time, config.folder), loops, sample_time, r, rho, list(reference.scheduling))
    runs = loop.compare(Controller(model) if model else None, masses, plant.lag)
    if expert:
        runs["expert"] = loop.run(expert_feedforward(loop, masses, plant.true_delay, plant.has_gravity))
    return {name: runs[name] for name in LABELS if name in runs}
