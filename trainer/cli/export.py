"""lpvff export"""

import shlex
from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.cli.output import show, warn
from lpvff.trainer.export import export_model
from lpvff.trainer.stability import Verdict


def run(arguments: Namespace) -> int:
    model, name, out = Model.load(arguments.model), arguments.name, arguments.out
    stability = export_model(model, arguments.to, name, out, arguments.precision, arguments.force, arguments.smooth)
    text = f"Exported {name} to {out}. It is {stability.verdict}."
    if arguments.to == "c":
        sources = shlex.join([f"{out / name}.c", f"{out / 'selftest' / name}_selftest.c"])
        text += f"\nRead {out / name}.h. To test it:\n  cc -std=c99 {sources} -lm && ./a.out"
    show(arguments, text)
    warn([f"The model is {stability.describe()}"] if stability.verdict is not Verdict.CERTIFIED else [])
    return 0
