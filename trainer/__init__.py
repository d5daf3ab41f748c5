"""Learn a feedforward controller from logs, judge it, and export it.

The names in `__all__` and the module `pycontrol` are the public interface. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lpvff.trainer.analysis.evaluation import evaluate
    from lpvff.trainer.analysis.loop_figures import measure_loop
    from lpvff.trainer.analysis.result import Result
    from lpvff.trainer.export import export_model
    from lpvff.trainer.report import figures, write_report
    from lpvff.trainer.runs.planning import plan
    from lpvff.trainer.runs.refining import refine
    from lpvff.trainer.runs.repeating import repeat
    from lpvff.trainer.simulation.closed_loop import simulate
    from lpvff.trainer.stability import check_stability
    from lpvff.trainer.training import train

__all__ = [
    "Result",
    "check_stability",
    "evaluate",
    "export_model",
    "figures",
    "measure_loop",
    "plan",
    "refine",
    "repeat",
    "simulate",
    "train",
    "write_report",
]

# Imported on first use, so that `lpvff --help` does not wait for SciPy and Plotly.
_HOMES = {
    "Result": "analysis.result",
    "check_stability": "stability",
    "evaluate": "analysis.evaluation",
    "export_model": "export",
    "figures": "report",
    "measure_loop": "analysis.loop_figures",
    "plan": "runs.planning",
    "refine": "runs.refining",
    "repeat": "runs.repeating",
    "simulate": "simulation.closed_loop",
    "train": "training",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
