"""Trains untuned on every machine and real log at hand, and prints the gain, the time and what was chosen.

Run `python -m benchmarks.search --help` from the project's root. To judge a change to the search, save a run before
it with `--save`, and give that file to `--against` afterwards.
"""

import argparse
import json
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.harness import describe_machine, heading, peak_memory
from benchmarks.machines import all_cases
from lpvff.runtime import Controller, InputError
from lpvff.trainer import train

Run = dict[str, Any]


def _run(job: tuple[str, str, int]) -> Run:
    group, name, seed = job
    case = next(case for case in all_cases() if (case.group, case.name) == (group, name))
    config, run = case.config(seed) | {"training": {"workers": 1}}, {"group": group, "name": name, "seed": seed}
    start = time.process_time()
    try:
        with threadpool_limits(1):
            model = train(config).model
    except InputError as refusal:
        return run | {"refused": str(refusal)}
    run |= {"seconds": time.process_time() - start, "memory": peak_memory()}
    chosen = [f"{axis.record['selection'][0]['name']} {axis.size}" for axis in model.axes]
    return run | {"scores": case.score(Controller(model), seed), "chosen": chosen}


def _scores(runs: list[Run]) -> list[float]:
    return [score for run in runs for score in run.get("scores", [])]


def _line(title: str, runs: list[Run], earlier: list[Run]) -> str:
    """Returns the geometric mean and the median time of the runs, beside those of the same runs in `earlier`."""
    keys = {(run["group"], run["name"], run["seed"]) for run in runs}
    line = f"{title:<26}"
    for table in (runs, [run for run in earlier if (run["group"], run["name"], run["seed"]) in keys]):
        if scores := _scores(table):
            seconds = median(run["seconds"] for run in table if "seconds" in run)
            line += f"{geometric_mean(scores):8.3g} ({min(scores):7.3g} to {max(scores):7.3g}) {seconds:5.1f} s  "
    return line


def _show(runs: list[Run], earlier: list[Run]) -> None:
    chosen = dict.fromkeys(text for run in runs for text in run.get("chosen") or [f"refused: {run['refused']}"])
    each = " ".join(f"{score:.3g}" for score in _scores(runs))
    print(f"{_line(runs[0]['name'], runs, earlier)}{each} | {', '.join(chosen)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.search", description=__doc__)
    parser.add_argument("names", nargs="*", help="machines, or groups of them; all by default")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13], help="one log for each")
    parser.add_argument("--save", type=Path, help="writes every run to this JSON file")
    parser.add_argument("--against", type=Path, help="prints the runs that this file holds beside the new ones")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    cases = [case for case in all_cases() if not options.names or {case.group, case.name} & set(options.names)]
    jobs = [(case.group, case.name, seed) for case in cases for seed in ([0] if case.is_real else options.seeds)]
    earlier, done = json.loads(options.against.read_text()) if options.against else [], []
    print(describe_machine())
    print("Each row has the geometric mean and range of the scores, and the median CPU time of training.")
    with ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn")) as pool:
        for group, of_group in groupby(pool.map(_run, jobs), lambda run: run["group"]):
            heading(f"{group}: the error in u on another run" if group == "real" else f"{group}: the gain")
            for _, of_case in groupby(of_group, lambda run: run["name"]):
                done += (runs := list(of_case))
                _show(runs, earlier)
                if options.save:
                    options.save.write_text(json.dumps(done, indent=1))
            print(_line("all", [run for run in done if run["group"] == group], earlier))
    print(f"\nPeak memory of a process: {max(run.get('memory', 0) for run in done) / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
