"""Puts the answers, the tables and the plots on one page."""

import json
import math
from collections.abc import Mapping, Sequence, Sized

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from lpvff.runtime import yamlfile
from lpvff.runtime.files import PathLike, write_text
from lpvff.runtime.model import Model
from lpvff.runtime.version import VERSION
from lpvff.trainer.analysis.description import coupling_of
from lpvff.trainer.analysis.loop_figures import LoopMeasurement
from lpvff.trainer.analysis.parts import CHAIN, DRY, INERTIA, VISCOUS, cost_of_change
from lpvff.trainer.analysis.wording import quantity
from lpvff.trainer.config import ConfigSource, load_config
from lpvff.trainer.report import fault_plot, fit_plots, forecast_plots, loop_plots, model_plots
from lpvff.trainer.report.drawing import Figure
from lpvff.trainer.report.study import Study, make_studies
from lpvff.trainer.report.verdict import advice_on, answers, warnings_of
from lpvff.trainer.search.record import learned_name
from lpvff.trainer.simulation.closed_loop import LABELS


def _studies(model: Model | PathLike, config: ConfigSource) -> list[Study]:
    return make_studies(model if isinstance(model, Model) else Model.load(model), load_config(config))


def _prefixes(studies: Sized) -> list[str]:
    return [""] if len(studies) == 1 else [f"axis{number}_" for number in range(1, len(studies) + 1)]


def _figures(study: Study) -> dict[str, Figure]:
    with np.errstate(all="ignore"):  # an unstable model gets its report too
        return {
            **({"forecast": forecast_plots.forecast_figure(study.tracking)} if study.tracking else {}),
            **(
                {"parts": forecast_plots.parts_figure(study.parts)}
                if study.record.selection or study.record.forecast
                else {}
            ),
            **({"faults": fault_plot.fault_figure(study)} if study.findings else {}),
            **({"loop": loop_plots.loop_figure(study.measured)} if study.measured.loop.machine else {}),
            "fit": fit_plots.fit_figure(study),
            "residual": fit_plots.residual_figure(study),
            **model_plots.coefficient_figures(study),
            "bode": model_plots.bode_figure(study),
            **({"poles": model_plots.pole_figure(study)} if study.model.structure.nb > 1 else {}),
            **({"tracking": fit_plots.tracking_figure(study)} if study.runs else {}),
            **({"history": fit_plots.history_figure(study)} if study.record.history else {}),
        }


def _all_figures(studies: Sequence[Study]) -> dict[str, Figure]:
    pairs = zip(_prefixes(studies), studies, strict=True)
    return {prefix + name: figure for prefix, study in pairs for name, figure in _figures(study).items()}


def figures(model: Model | PathLike, config: ConfigSource) -> dict[str, Figure]:
    """Returns the report's plots.

    Parameters
    ----------
    model
        A model, or its file.
    config
        The one that trained it, as a file or a mapping. Its logs are read again.

    Returns
    -------
    dict of plotly.graph_objects.Figure
        The keys are fit, residual, coefficients_1 and up for each scheduling signal that changes one, bode, and
        where they apply forecast, parts, faults, loop, poles, tracking and history. Those of coupled axes start
        with axis1_, axis2_ and so on.

    Raises
    ------
    InputError
        If the config or its logs cannot be read, or do not match the model.
    """
    return _all_figures(_studies(model, config))


def _changes(study: Study) -> list[tuple[str, str]]:
    """Returns the error to expect if the machine changes."""
    if not (study.tracking and (forecast := study.record.forecast)):
        return []
    changes = {
        "a tenth more mass": {INERTIA: 0.1, CHAIN: 0.1},
        "a quarter more friction": {DRY: 0.25, VISCOUS: 0.25},
    }
    costs = {"as logged": 0.0} | {name: cost_of_change(study.tracking, shares) for name, shares in changes.items()}
    errors = {name: math.hypot(forecast.expected, cost) for name, cost in costs.items() if cost is not None}
    return [(name, quantity(error, study.units.output, 2)) for name, error in errors.items()]


def _section(study: Study, prefix: str) -> dict[str, object]:
    model = study.model
    constants = [] if model.signals else zip(model.structure.names, model.outputs(np.empty((1, 0)))[0], strict=True)
    return vars(study) | {
        "prefix": prefix,
        "model": model,
        "learned_name": learned_name(model),
        "judged_on": study.judged_on,
        "assessment": study.assessment,
        "coupling": coupling_of(study.whole),
        "constants": [(name, value) for name, value in constants if value],
        "changes": _changes(study),
        "settings": yamlfile.dump(study.record.settings),
    }


def _rendered(template: str, **values: object) -> str:
    loader = jinja2.PackageLoader("lpvff.trainer.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template(f"{template}.html.jinja").render(values)


def _write_page(template: str, out: PathLike, figures: Mapping[str, Figure], **values: object) -> None:
    plots = {name: json.loads(figure.to_json()) for name, figure in figures.items()}
    write_text(out, _rendered(template, plots=plots, version=VERSION, plotly=get_plotlyjs(), **values))


def write_loop_page(found: LoopMeasurement, out: PathLike) -> None:
    named = [(prefix + "loop", axis) for prefix, axis in zip(_prefixes(found.axes), found.axes, strict=True)]
    plots = {name: loop_plots.loop_figure(axis) for name, axis in named if axis.responses}
    sections = [(found.heading(axis), axis.lines(), name) for name, axis in named]
    title = f"The feedback loop of {', '.join(axis.layout.output.column for axis in found.axes)}"
    _write_page("loop", out, plots, title=title, sections=sections, warnings=found.warnings)


def write_report(model: Model | PathLike, config: ConfigSource, out: PathLike) -> list[str]:
    """Writes one HTML page that needs no network.

    Parameters
    ----------
    model
        A model, or its file.
    config
        The one that trained it, as a file or a mapping. Its logs are read again.
    out
        The file. It is replaced whole or not at all.

    Returns
    -------
    list of str
        The answers that the page opens with.

    Raises
    ------
    InputError
        If the config or its logs cannot be read or do not match the model, or `out` cannot be written.
    """
    studies = _studies(model, config)
    plots, opening, layouts = _all_figures(studies), answers(studies), [study.record.layout for study in studies]
    outputs, inputs = (", ".join(getattr(each, role).column for each in layouts) for role in ("output", "input"))
    sections = map(_section, studies, _prefixes(studies))
    _write_page(
        "report",
        out,
        plots,
        title=f"Feedforward from {outputs} to {inputs}",
        studies=studies,
        advice=advice_on(studies, opening),
        answers=opening,
        warnings=warnings_of(studies),
        sections=[_rendered("axis", **values, plots=plots, labels=LABELS) for values in sections],
    )
    return [f"{answer.question} {answer.short} {answer.detail}" for answer in opening]
