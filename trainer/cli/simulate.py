"""lpvff simulate"""

from argparse import Namespace
from typing import Any

from lpvff.runtime.model import Model
from lpvff.runtime.simulation import Run
from lpvff.trainer.cli.output import note, require_writable, show, table, warn
from lpvff.trainer.config import load_config
from lpvff.trainer.search.record import Units
from lpvff.trainer.simulation.closed_loop import LABELS, baseline_of, simulate


def tracking_table(runs: dict[str, Run], unit: str) -> str:
    rival = baseline_of(runs)
    baseline = runs[rival].rms
    rows = [("Tracking error" + (f" [{unit}]" if unit else ""), "RMS", "peak", f"{LABELS[rival]} / this")]
    for name, result in runs.items():
        ratio = f"{baseline / result.rms:.3g}" if result.rms else "-"
        rows.append((LABELS[name], f"{result.rms:.3e}", f"{result.peak:.3e}", ratio))
    return table(rows)


def tracking_figures(runs: dict[str, Run]) -> dict[str, Any]:
    return {
        name: {"rms": result.rms, "peak": result.peak, "status": int(result.status)} for name, result in runs.items()
    }


def run(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    if arguments.out:
        require_writable(arguments.out, arguments.config, arguments.model)
    model = arguments.model and Model.load(arguments.model)
    runs = simulate(config, model, expert=arguments.expert, adapt=arguments.adapt)
    units = dict.fromkeys(filter(None, (Units.of(axis).output for axis in model.axes))) if model else {}
    show(arguments, tracking_table(runs, ", ".join(units)), tracking_figures(runs))
    last = list(runs.values())[-1]
    if last.status:
        warn([f"The controller raised {last.status.name}. Keep the task within its training range and output limits."])
    if last.diverged:
        warn(["The loop diverged. Run `lpvff check` on the model."])
    if arguments.out:
        last.save(arguments.out)
        note(f"Saved {arguments.out}")
    return 0
