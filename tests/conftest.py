import os
import shutil

import pytest
import shared_data
import zoo
from hypothesis import settings

from lpvff.cdriver import function, kernels, library, stepper
from lpvff.trainer import train
from lpvff.trainer.cli import main

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def missing(reason):
    """CI has everything, so there a skip would hide a broken set-up."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture
def tool():
    return lambda name: shutil.which(name) or missing(f"{name} is not installed")


@pytest.fixture(scope="session")
def data():
    if not shared_data.EMPS_LOG.exists():
        missing(f"the EMPS and two-mass logs are not in {shared_data.FOLDER}: set LPVFF_DATA")
    return shared_data.FOLDER


@pytest.fixture(params=library.BUILDS)
def isa(request, monkeypatch):
    """Runs a test on each instruction set that this processor has."""
    for module in (function, kernels, stepper):
        monkeypatch.setattr(module, "BUILD", library.BUILDS[request.param])


@pytest.fixture(scope="session")
def paper_result():
    return train(zoo.paper_config(zoo.paper_log(0)))


@pytest.fixture(scope="session")
def paper_model(paper_result):
    return paper_result.model


@pytest.fixture
def lpvff(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder. Gives its exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run
