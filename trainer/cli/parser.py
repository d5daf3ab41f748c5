"""The commands and their options. Each command is the function `run` of the module of its name."""

import argparse
import re
from pathlib import Path
from typing import Any

from lpvff.runtime.version import VERSION

_EPILOG = """\
from your own log to C:
  lpvff init log.csv
  lpvff train config.yaml --out model.yaml
  lpvff report model.yaml --config config.yaml --out report.html
  lpvff export model.yaml --to c --name axis --out axis

exit status: 0 done, 1 the model may not be deployed (check), 2 a mistake in the input, 130 interrupted"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lpvff",
        description="Learn a parameter-varying feedforward controller from a machine log, and run it in C.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lpvff {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *files: str, figures: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
        )
        for file in files:
            sub.add_argument(file, type=Path, metavar=file.upper())
        if figures:
            sub.add_argument("--json", action="store_true", help="print the results as JSON")
        return sub

    def verbose(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--verbose", action="store_true", help="print each decision of the search, and the details")

    def force(sub: argparse.ArgumentParser) -> None:
        sub.add_argument(
            "--force", action="store_true", help="go on with a model that may not be deployed, at your own risk"
        )

    def smoothing(sub: argparse.ArgumentParser, effect: str) -> None:
        summary = f"{effect}; SECONDS is its whole delay, by default 24 samples"
        sub.add_argument("--smooth", nargs="?", type=float, const=True, default=False, metavar="SECONDS", help=summary)

    demo = command("demo", "a simulated machine, from data to closed loop")
    demo.add_argument(
        "machine",
        nargs="?",
        choices=("two_mass", "motor", "cnc", "arm"),
        default="two_mass",
        help="the paper's example (the default), a motor with friction and cogging, an axis that takes a position "
        "command, or an arm with two coupled joints",
    )
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("lpvff-demo"),
        metavar="DIR",
        help="for its logs, config, model and report; default: %(default)s",
    )

    plan = command("plan", "moves to record a log with")
    each: dict[str, Any] = {"type": float, "action": "append", "required": True}
    plan.add_argument(
        "--stroke", nargs=2, metavar=("LOW", "HIGH"), help="repeat it, V and A for each further axis", **each
    )
    plan.add_argument("--velocity", metavar="V", help="the top speed", **each)
    plan.add_argument("--acceleration", metavar="A", help="the largest acceleration", **each)
    plan.add_argument("--sample-time", type=float, required=True, metavar="SECONDS")
    plan.add_argument("--duration", type=float, required=True, metavar="SECONDS")
    plan.add_argument(
        "--excite",
        type=float,
        action="append",
        metavar="RMS",
        help="plan a jog for `lpvff loop`, with a column ff of this RMS to add to u; once for each axis",
    )
    plan.add_argument("--out", type=Path, required=True, metavar="CSV")
    plan._negative_number_matcher = re.compile(r"-\.?\d")  # before Python 3.13, -1e-3 would be taken for an option

    init = command("init", "look at logs and write a starter config")
    init.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="one or more, with the same columns")
    init.add_argument("--out", type=Path, default=Path("config.yaml"), metavar="CONFIG", help="default: %(default)s")
    init.add_argument(
        "--input", action="append", metavar="COLUMN", help="the command to the machine; once for each axis"
    )
    init.add_argument("--output", action="append", metavar="COLUMN", help="the measured position; once for each axis")
    init.add_argument(
        "--scheduling", nargs="+", metavar="SIGNAL", help="columns, reference:position, reference:velocity or auto"
    )
    init.add_argument("--sample-time", type=float, metavar="SECONDS", help="if the log has no time column")
    init.add_argument("--force", action="store_true", help="replace an existing config")

    loop = command("loop", "the machine's frequency response, the feedback, the margins and the resonances", "config")
    loop.add_argument("--out", type=Path, metavar="HTML", help="write a page with the plots")

    train = command("train", "learn a controller; Ctrl-C keeps the best so far", "config")
    train.add_argument("--out", type=Path, required=True, metavar="MODEL")
    train.add_argument("--seed", type=int, metavar="N", help="in place of training.seed")
    train.add_argument("--log", type=Path, nargs="+", help="in place of data.train")
    train.add_argument("--validation", type=Path, nargs="*", metavar="LOG", help="in place of data.validation")
    verbose(train)

    evaluate = command("evaluate", "the fit of a model on another log, and that run's errors", "model", "log")
    evaluate.add_argument(
        "--settle", type=float, metavar="BAND", help="also give the settling time to within ±BAND, in the unit of y"
    )

    for name, summary, out in (
        ("refine", "a better model, from the runs so far", "MODEL"),
        ("repeat", "a better signal for one trajectory that repeats", "CSV"),
    ):
        again = command(name, summary, "model")
        again.add_argument(
            "logs", type=Path, nargs="+", metavar="LOG", help="all so far, oldest first, with the reference"
        )
        again.add_argument("--out", type=Path, required=True, metavar=out)
        verbose(again)
        if name == "repeat":
            force(again)

    run = command("run", "the feedforward signal for a trajectory", "model", "reference")
    run.add_argument("--out", type=Path, required=True, metavar="CSV")
    run.add_argument(
        "--column",
        action="append",
        help="of the reference, once for each axis; "
        "default: r, or else the trained output. It gets that output's gain.",
    )
    smoothing(run, "smooth the reference, and write the setpoint as r until it has arrived")
    force(run)

    simulate = command("simulate", "the closed loop with the config's plant", "config")
    simulate.add_argument("--model", type=Path, help="left out, only the baselines run")
    simulate.add_argument(
        "--expert", action="store_true", help="also run an expert's tuning: the plain gains, tuned on the true plant"
    )
    simulate.add_argument("--adapt", action="store_true", help="also run the model while it adapts")
    simulate.add_argument("--out", type=Path, metavar="CSV", help="write the last run as a training log")

    command("check", "doubts, stability and timing; exit status 1 if the model may not be deployed", "model")

    export = command("export", "write the controller for a machine or a tool", "model")
    export.add_argument("--to", required=True, metavar="c|fmu|gains|linuxcnc|matlab")
    export.add_argument("--name", required=True, help="a C identifier: the prefix of all files and functions")
    export.add_argument("--out", type=Path, required=True, metavar="DIR")
    export.add_argument(
        "--precision",
        choices=("double", "single"),
        default="double",
        help="of the step's arithmetic; default: %(default)s",
    )
    export.add_argument("--joint", type=int, default=0, metavar="N", help="for LinuxCNC: the joint and the pid to wire")
    force(export)
    export.add_argument("--adapt", action="store_true", help="add the factors that follow a machine that changes")
    smoothing(export, "put the smoother into an FMU, which C and LinuxCNC have anyway")

    report = command("report", "one HTML page: is it better, where is it valid, is it safe", "model", figures=False)
    report.add_argument("--config", type=Path, required=True, help="the config that trained the model")
    report.add_argument("--out", type=Path, required=True, metavar="HTML")

    command("seal", "accept a deliberate edit to a model file, and renew its checksum", "model", figures=False)
    keys = command("keys", "list the keys of a config, each with its default and its meaning", figures=False)
    keys.add_argument("sections", nargs="*", metavar="SECTION", help="such as data or safety; default: all")
    command("schema", "print the JSON Schema of a config, for an editor", figures=False)
    return parser
