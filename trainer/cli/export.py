"""lpvff export"""

import json
from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.cli.output import show, warn
from lpvff.trainer.export import write_export
from lpvff.trainer.stability import Verdict


def run(arguments: Namespace) -> int:
    model, name, out = Model.load(arguments.model), arguments.name, arguments.out
    options = arguments.precision, arguments.force, arguments.smooth, arguments.adapt
    request, files = write_export(
        model, arguments.to, name, out, *options, inputs=[arguments.model], joint=arguments.joint
    )
    stability = request.stability
    figures = {"files": list(files), "stability": str(stability.verdict), "doubts": request.doubts}
    doubted = ", but its training left doubts:" if request.doubts else "."
    lines = [
        f"Exported {name} to the folder {str(out)!r}. Its stability is {stability.verdict}{doubted}",
        *(f"  {doubt}" for doubt in request.doubts),
    ]
    show(arguments, "\n".join([*lines, *request.notes]), figures | json.loads(files.get(f"{name}.json", "{}")))
    warn([f"The model is {stability.describe()}"] if stability.verdict is not Verdict.CERTIFIED else [])
    return 0
