"""What a finished model predicts for a log."""

import numpy as np

from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array
from lpvff.runtime.model import Model
from lpvff.trainer.estimation.dataset import Dataset
from lpvff.trainer.estimation.objective import best_state, drive_and_gains


def predict(model: Model, dataset: Dataset) -> list[Array]:
    """û for each stretch, from the initial state that fits best, since a log may start in motion."""
    function, nb, predictions = model.pack().function, model.structure.nb, []
    with np.errstate(all="ignore"):
        for stretch in dataset.stretches:
            _, drive, gains = drive_and_gains(function, stretch, np.empty((len(stretch), nb)))
            unforced = stretch.u - kernels.simulate(gains, drive, np.zeros(nb - 1))[:, 0]
            predictions.append(kernels.simulate(gains, drive, best_state(stretch, gains, unforced))[:, 0].copy())
    return predictions
