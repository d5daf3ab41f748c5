"""Imports point one way."""

import ast
import inspect
import pkgutil
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
STAGES = [
    *("validation", "logs", "stability", "estimation", "config", "regression", "loop", "drives", "effects", "judge"),
    *("search", "analysis", "simulation", "runs", "report", "export", "training.py", "pycontrol.py", "cli"),
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(folder):
    paths = [ROOT / folder] if folder.endswith(".py") else (ROOT / folder).rglob("*.py")
    return (name for path in paths for name in imports_of(path))


@pytest.mark.parametrize(
    ("package", "allowed"),
    [("cdriver", ("lpvff.cdriver", "numpy", "cffi")), ("runtime", ("lpvff.cdriver", "lpvff.runtime", "numpy", "yaml"))],
)
def test_a_package_imports_only_what_lies_below_it(package, allowed):
    outside = {name for name in imports(package) if name.split(".")[0] not in sys.stdlib_module_names}
    assert outside and not {name for name in outside if not name.startswith(allowed)}


def test_the_trainer_holds_only_its_stages():
    found = {path.relative_to(ROOT / "trainer").parts[0] for path in ROOT.glob("trainer/**/*.py")}
    assert found == {*STAGES, "__init__.py"}


@pytest.mark.parametrize("index", range(len(STAGES) - 1), ids=STAGES.__getitem__)
def test_a_stage_of_the_trainer_imports_no_later_one(index):
    later = tuple(f"lpvff.trainer.{stage.removesuffix('.py')}." for stage in STAGES[index + 1 :])
    assert not {name for name in imports(f"trainer/{STAGES[index]}") if name.startswith(later)}


@pytest.mark.parametrize("module", ["lpvff.runtime.simulation", "lpvff.trainer.cli"])
def test_the_runtime_and_the_help_load_nothing_heavy(module):
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"], text=True)
    assert not {"scipy", "pydantic", "plotly", "matplotlib", "joblib"} & set(loaded.split())


PUBLIC = {
    "trainer": "check_stability evaluate export_model figures plan refine repeat simulate train write_report",
    "trainer.pycontrol": "SystemFeedback SystemPlant frozen_ss frozen_tf io_system",
    "runtime": "Controller Controller.load Controller.step Controller.run Controller.coefficients Controller.swap "
    "Model.load Model.save Smoother Smoother.reset Smoother.step Smoother.run",
    "runtime.simulation": "ClosedLoop ClosedLoop.run ClosedLoop.compare Run.save mass_feedforward",
    "runtime.feedback": "Pid Pid.for_mass",
    "runtime.plants": "LpvIoPlant SampledPlant",
    "runtime.reference": "Limits point_to_point",
}


@pytest.mark.parametrize("name", [f"lpvff.{home}:{name}" for home, names in PUBLIC.items() for name in names.split()])
def test_a_public_call_states_its_parameters_and_its_result(name):
    call = pkgutil.resolve_name(name)
    signature, text = inspect.signature(call), inspect.getdoc(call)
    listed = re.findall(r"^\w.*", text.partition("Parameters\n---")[2].split("\n\n")[0], re.MULTILINE)
    assert ", ".join(listed).split(", ") == [parameter for parameter in signature.parameters if parameter != "self"]
    assert ("Returns\n---" in text) == (signature.return_annotation is not None and not inspect.isclass(call))


def test_imports_form_no_cycle():
    """A Dask worker may import any module first."""
    paths = {".".join(("lpvff", *p.relative_to(ROOT).with_suffix("").parts)): p for p in ROOT.glob("trainer/**/*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    needs = {
        name: {
            other
            for imported in imports_of(path)
            for other in paths
            if f"{imported}.".startswith(f"{other}.") and not f"{name}.".startswith(f"{other}.")
        }
        for name, path in paths.items()
    }
    assert set(TopologicalSorter(needs).static_order()) == set(paths)
