"""Puts the answers, the tables and the plots on one page."""

import json

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from lpvff.runtime import yamlfile
from lpvff.runtime.files import PathLike, write_text
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.closed_loop import LABELS
from lpvff.trainer.config import ConfigSource, load_config
from lpvff.trainer.report import fault_plot, fit_plots, model_plots
from lpvff.trainer.report.drawing import Figure
from lpvff.trainer.report.study import Study, make_study
from lpvff.trainer.report.verdict import answers
from lpvff.trainer.version import VERSION


def _study(model: Model | PathLike, config: ConfigSource) -> Study:
    return make_study(model if isinstance(model, Model) else Model.load(model), load_config(config))


def _figures(study: Study) -> dict[str, Figure]:
    with np.errstate(all="ignore"):  # an unstable model gets its report too
        return {
            **({"faults": fault_plot.fault_figure(study)} if study.findings else {}),
            "fit": fit_plots.fit_figure(study),
            "residual": fit_plots.residual_figure(study),
            **model_plots.coefficient_figures(study),
            "bode": model_plots.bode_figure(study),
            **({"poles": model_plots.pole_figure(study)} if study.model.structure.nb > 1 else {}),
            **({"tracking": fit_plots.tracking_figure(study)} if study.runs else {}),
            **({"history": fit_plots.history_figure(study)} if study.record.history else {}),
        }


def figures(model: Model | PathLike, config: ConfigSource) -> dict[str, Figure]:
    """The report's plots as Plotly figures.

    The keys are fit, residual, coefficients_1 and up for each scheduling signal, bode, and where they apply
    faults, poles, tracking and history.
    """
    return _figures(_study(model, config))


def write_report(model: Model | PathLike, config: ConfigSource, out: PathLike) -> list[str]:
    """Writes one HTML file that needs no network, and returns its opening answers."""
    study = _study(model, config)
    plots, model = _figures(study), study.model
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lpvff.trainer.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html.jinja").render(
        **vars(study),
        judged_on=study.judged_on,
        answers=answers(study),
        standing=study.standing,
        plots={name: json.loads(figure.to_json()) for name, figure in plots.items()},
        constants=[]
        if model.signals
        else list(zip(model.structure.names, model.outputs(np.empty((1, 0)))[0], strict=True)),
        settings=yamlfile.dump(study.record.settings),
        labels=LABELS,
        version=VERSION,
        plotly=get_plotlyjs(),
    )
    write_text(out, page)
    return [f"{answer.question} {answer.short} {answer.detail}" for answer in answers(study)]
