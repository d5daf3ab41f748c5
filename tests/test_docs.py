"""Runs the code in the docs and the examples."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from shared_data import EMPS_LOG, emps_score

from lpvff.runtime import Controller, Status, yamlfile
from lpvff.trainer.config import Config, load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`(?P<file>[\w.]+)`:\n\n)?```(?P<language>\w+)\n(?P<code>.*?)```", re.DOTALL)
SET_UP = ("make ", "pip ")  # .ci/run and test_install.py run these


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def follow(page, folder):
    """A block after "`name`:" is saved under that name. Shell and Python blocks are run. Returns their output."""
    output = ""
    for block in BLOCK.finditer((ROOT / page).read_text(encoding="utf-8")):
        if block["file"]:
            (folder / block["file"]).write_text(block["code"], encoding="utf-8")
        elif block["language"] == "python":
            output += run([sys.executable, "-c", block["code"]], folder)
        elif block["language"] == "sh":
            lines = [line for line in block["code"].splitlines() if not line.startswith(SET_UP)]
            output += run(["bash", "-ec", "\n".join(lines)], folder)
    return output


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_that_starts_from_the_demos_log(page, tmp_path):
    run(["lpvff", "demo"], tmp_path)
    shutil.copy(tmp_path / "lpvff-demo" / "two_mass_train.csv", tmp_path / "log.csv")
    assert "certified" in follow(page, tmp_path)


@pytest.mark.slow
def test_the_page_on_coupled_axes_and_its_demo(tmp_path):
    tracking = json.loads(run(["lpvff", "demo", "arm", "--json", "--out", "."], tmp_path))["tracking"]
    assert tracking["expert"]["rms"] > 30 * tracking["learned"]["rms"]
    assert all(f'id="axis{axis}_tracking"' in (tmp_path / "report.html").read_text() for axis in (1, 2))
    output = follow("docs/coupled.md", tmp_path)
    torques = [float(x) for x in re.search(r"holding torques (\S+) and (\S+)", output).groups()]
    assert "a chain of rigid links on r1, r2" in output and torques == pytest.approx([33.1, 8.8], abs=0.3)


@pytest.mark.slow
def test_the_tutorial_from_no_log(tmp_path):
    shutil.copy(ROOT / "examples" / "machine.py", tmp_path)
    output = follow("docs/workflow.md", tmp_path)
    assert float(re.search(r"Crossover +([\d.]+)", output)[1]) == pytest.approx(15, rel=0.1)
    assert "used to measure the loop" in output and "the error stays within" in output
    errors = re.findall(r"(?:run|task)\d.csv: RMS tracking error ([\d.]+)", output)
    alone, trained, heavier, refined, task, *_, repeated = map(float, errors)
    assert trained < alone / 30 and refined < heavier / 10 and repeated < task / 3


@pytest.mark.slow
def test_the_tutorial(data, tmp_path):
    shutil.copy(EMPS_LOG, tmp_path)
    assert "peak force" in follow("docs/tutorial.md", tmp_path)
    assert emps_score(Controller.load(tmp_path / "model.yaml")) <= 1.77


@pytest.mark.slow
def test_the_examples(tmp_path):
    names = ["train", "step", "closed_loop", "paced_loop"]
    assert sorted([*names, "machine"]) == sorted(path.stem for path in (ROOT / "examples").glob("*.py"))
    _, stepped, loop, paced = (run([sys.executable, ROOT / "examples" / f"{name}.py"], tmp_path) for name in names)
    _, mass, learned = map(float, re.findall(r"RMS +([\d.]+)", loop))
    assert "BAD_REFERENCE" in stepped and learned < mass / 10 and "of 20000 deadlines" in paced


@pytest.mark.slow
def test_the_benchmarks_that_need_no_peer_and_little_time():
    output = run([sys.executable, "-m", "benchmarks", "training", "stepping", "embedded"], ROOT)
    assert all(label in output for label in ("one LM iteration", "p99.9", "instructions"))


def test_the_examples_of_the_config_page_load():
    blocks = list(BLOCK.finditer((ROOT / "docs" / "config.md").read_text(encoding="utf-8")))
    assert blocks and all(load_config(yamlfile.parse(block["code"], 1000)) for block in blocks)


def test_the_command_keys_explains_every_key(lpvff):
    status, text, _ = lpvff("keys")
    keys = {key for part in Config.model_json_schema()["$defs"].values() for key in part["properties"]}
    assert status == 0 and not {key for key in keys if not re.search(rf"^ +{key}\b", text, re.MULTILINE)}
    assert not re.findall(r"^ *\w+(?: \(.*?\))?: *(?:One of.*)?$", text, re.MULTILINE)  # a key without a meaning
    assert "ramp_time (default 0.05)" in lpvff("keys", "safety")[1] and "sample_time" not in lpvff("keys", "safety")[1]
    assert "Did you mean 'safety'" in lpvff("keys", "safty")[2]


def test_the_method_names_functions_that_exist():
    paths = [*ROOT.glob("trainer/**/*.py"), *ROOT.glob("runtime/*.py"), *ROOT.glob("cdriver/core/*.h")]
    source = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    names = re.findall(r"`([\w.]+)`\)", (ROOT / "docs" / "method.md").read_text(encoding="utf-8"))
    parts = {part for name in names for part in name.split(".")}
    assert len(names) > 20 and not {p for p in parts if not re.search(rf"(def|class|LPVFF_INLINE.*) \*?{p}\b", source)}


def test_the_page_of_warnings_has_every_flag_and_every_fault():
    text = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    faults = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("trainer/logs/faults/*.py"))
    kinds = set(re.findall(r'Fault\(\s*"([\w ]+)"', faults))
    assert all(f"| `{flag.name}` | {flag.value} |" in text for flag in Status)
    assert len(kinds) >= 11 and all(re.search(rf"^\| \**{kind}", text, re.MULTILINE) for kind in kinds)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
