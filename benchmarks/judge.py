"""Measures the regret of the choice between models: the best candidate's gain over that of the model that ships.

Each candidate that the search tries runs on the true machine, and is stored with that gain. `--replay` chooses among
the stored candidates again, with the present code of `trainer/judge/`, and takes seconds.

Run `python -m benchmarks.judge --help` from the project's root.
"""

import argparse
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean
from typing import Any
from unittest import mock

from threadpoolctl import threadpool_limits

from benchmarks.harness import heading, row
from benchmarks.machines import all_cases
from lpvff.runtime import Controller, Model
from lpvff.trainer import train, training
from lpvff.trainer.judge.criterion import Criterion
from lpvff.trainer.judge.trials import Trial, takes_over
from lpvff.trainer.search.record import behind_drive

STORE = Path(__file__).parents[1] / "build" / "candidates"
GROUPS = ("own", "frictionless", "axes", "drives", "filtered", "steps")


@dataclass(frozen=True)
class Search:
    """The candidates of one log. Each trial's `source` is its true gain."""

    criterion: Criterion
    trials: list[Trial[float]]
    shipped: float  # the true gain after the last fit, which may be above that of every candidate

    @property
    def best(self) -> float:
        return max(trial.source for trial in self.trials)

    def chosen_again(self) -> float:
        """Returns the true gain of the candidate that the present judge chooses."""
        criterion, kept = replace(self.criterion), []
        for trial in self.trials:
            judged = replace(trial, error=criterion(trial.model))
            kept += [judged] * takes_over(judged, kept, criterion.blocks.logs.has_few_moves)
        return kept[-1].source


def _search(group: str, name: str, seed: int) -> Search:
    case = next(case for case in all_cases() if (case.group, case.name) == (group, name))
    with mock.patch.object(training, "account_of", wraps=training.account_of) as spy:
        model = train(case.config(seed) | {"training": {"workers": 1}}).model
    selection = spy.call_args.args[0]

    def gain(trial: Trial[Any]) -> float:
        axis = replace(behind_drive(trial.model, selection.plan.logs.drive), safety=model.axis.safety)
        return case.score(Controller(Model.of(axis)), seed)[0]

    trials = [replace(trial, source=gain(trial)) for trial in selection.tried if trial.model]
    return Search(selection.criterion, trials, case.score(Controller(model), seed)[0])


def _gains(job: tuple[str, str, int, bool]) -> tuple[float, float]:
    """Returns the gain of the model that is chosen, and that of the best candidate."""
    *log, is_replay = job
    path = STORE / ("-".join(map(str, log)) + ".pickle")
    with threadpool_limits(1):
        if is_replay:
            search = pickle.loads(path.read_bytes())
            return search.chosen_again(), search.best
        search = _search(*log)
    path.write_bytes(pickle.dumps(search))
    return search.shipped, search.best


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.judge", description=__doc__)
    parser.add_argument("names", nargs="*", default=GROUPS, help="single axes, or groups of them")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12], help="one log for each")
    parser.add_argument("--replay", action="store_true", help="chooses among the candidates of an earlier run")
    options = parser.parse_args()
    cases = [case for case in all_cases() if {case.group, case.name} & set(options.names)]
    jobs = [(case.group, case.name, seed, options.replay) for case in cases for seed in options.seeds]
    STORE.mkdir(parents=True, exist_ok=True)
    heading("The gain that is chosen, and in brackets the regret")
    regrets = []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = pool.map(_gains, jobs)
        for case in cases:
            pairs = [next(results) for _ in options.seeds]
            regrets += (own := [max(best / chosen, 1.0) for chosen, best in pairs])
            cells = (f"{chosen:.3g} ({regret:.2f})" for (chosen, _), regret in zip(pairs, own, strict=True))
            row(f"{case.group}: {case.name}", *cells)
    row("regret: geometric mean, worst", f"{geometric_mean(regrets):.2f}", f"{max(regrets):.2f}")


if __name__ == "__main__":
    main()
