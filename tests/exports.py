"""What the tests of all export targets share."""

import subprocess

from models import changed, random_model

from lpvff.runtime.signals import Signal

WARNINGS = ["-Wall", "-Wextra", "-Werror"]
TOLERANCES = {"double": 1e-10, "single": 1e-4}
HOSTILE = ['*/ #error /* "??/\\', "a\n#error\n;;\nexit\n", '<x a="&">\x01', "u", '%{ $HOME [A]B \'""" ...']


def build(folder, *sources, compiler=("cc", "-std=c99", "-pedantic")):
    subprocess.run([*compiler, *WARNINGS, *sources, "-lm", "-o", "program"], cwd=folder, check=True)
    return folder / "program"


def hostile_record():
    names = {"input": {"column": HOSTILE[0], "unit": HOSTILE[1]}, "output": {"column": HOSTILE[4], "unit": HOSTILE[2]}}
    return {"layout": names}


def hostile_model(**more):
    """Its names and units would be code in some type of file."""
    return changed(random_model(signals=[Signal(name) for name in HOSTILE], **more), record=hostile_record())
