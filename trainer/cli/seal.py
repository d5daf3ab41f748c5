"""lpvff seal"""

from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.cli.output import show
from lpvff.trainer.stability import check_stability


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model, verify=False)
    model.save(arguments.model)
    show(arguments, f"Sealed {arguments.model}. It is {check_stability(model).describe()}")
    return 0
