import subprocess

import numpy as np
import pytest
from exports import hostile_model
from models import (
    VARIETY,
    adapted_steps,
    adapting,
    coupled_model,
    position_model,
    random_model,
    relative_error,
    smooth_inputs,
)
from scipy.io import loadmat, savemat

from lpvff.runtime import Controller
from lpvff.trainer import export_model

pytestmark = pytest.mark.slow
SCRIPT = """
addpath('a folder'); axis_build; load('in.mat'); ff = axis_controller; other = axis_controller;
for i = 1:numel(ends)
    runs{i} = ff.run(r(1:ends(i), :), rho(1:ends(i), :)); flags(i) = ff.status;
end
ff.reset();
for k = 1:rows(r)
    steps(k, :) = ff.step(bad(k, :), rho(k, :)); each(k) = ff.status; other.step(2 * r(k, :), rho(k, :));
end
calls = {@() ff.step(single(r(1, :)), rho(1, :)), @() ff.step(r(1, :), [rho(1, :), 1])};
calls{3} = @() ff.run(r(2:end, :), ones(1000, 9));
for i = 1:numel(calls)
    try, calls{i}(); catch problem, disp(problem.message); end
end
save('-v7', 'out.mat', 'runs', 'flags', 'steps', 'each');
"""
MODELS = {
    "no_rho": lambda: random_model(degree=0, signals=(), preview=2),
    "physics": lambda: random_model(**VARIETY["physics_and_network"], rough_above=(1, 2, 1e3, 1e5)),
    "coupled": coupled_model,
    "position": position_model,
    "hostile": hostile_model,
}


@pytest.mark.parametrize("name", MODELS)
def test_octave_runs_and_steps_as_python_does(name, tmp_path, tool):
    controller = Controller(MODELS[name]())
    export_model(controller.model, "matlab", "axis", tmp_path / "a folder")
    r, rho = smooth_inputs(controller.model)
    r, ends = r.reshape(1000, -1), [1000, 400, 60, 2]  # at rest, in motion, creeping, and within the preview
    bad = r.copy()
    bad[[300, 900, 901, 902, 903], 0] = np.nan
    savemat(tmp_path / "in.mat", {"r": r, "rho": rho, "bad": bad, "ends": np.array(ends, float)})
    messages = subprocess.check_output([tool("octave-cli"), "--norc", "--eval", SCRIPT], cwd=tmp_path, text=True)
    found = loadmat(tmp_path / "out.mat")
    for end, u, flags in zip(ends, found["runs"][0], found["flags"][0], strict=True):
        assert relative_error(u, controller.run(r[:end], rho[:end])) < 1e-10 and flags == controller.run_status
    controller.reset()
    steps = [
        (controller.step(x if x[1:] else x[0], p), controller.status) for x, p in zip(bad.tolist(), rho, strict=True)
    ]
    u, flags = zip(*steps, strict=True)
    assert relative_error(found["steps"], np.reshape(u, r.shape)) < 1e-10 and found["each"][0].tolist() == list(flags)
    assert all(words in messages for words in ("real doubles", "column(s)", "a row for each sample"))


ADAPTING = """
axis_build; load('in.mat'); ff = axis_controller; ff.adaptation.inertia1 = 1.2; ff.reset();
for k = 1:rows(r)
    u(k, :) = ff.step(r(k, :), rho(k, :)); ff.adapt(applied(k, :), y(k, :));
end
factors = cell2mat(struct2cell(ff.adaptation)); save('-v7', 'out.mat', 'u', 'factors');
"""


def test_octave_adapts_as_python_does(tmp_path, tool):
    model = adapting(coupled_model())
    export_model(model, "matlab", "axis", tmp_path, adapt=True)
    r, rho = smooth_inputs(model)
    u, applied, y, factors = adapted_steps(model, r, rho, {"inertia1": 1.2})
    savemat(tmp_path / "in.mat", {"r": r, "rho": rho, "applied": applied, "y": y})
    subprocess.run([tool("octave-cli"), "--norc", "--eval", ADAPTING], cwd=tmp_path, check=True)
    found = loadmat(tmp_path / "out.mat")
    assert relative_error(found["u"], u) < 1e-10 and len(set(factors.values())) > 3
    assert found["factors"][:, 0] == pytest.approx(list(factors.values()), rel=1e-9)
