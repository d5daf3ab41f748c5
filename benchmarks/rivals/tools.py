"""Four tools for system identification, set up as their own examples are. Each yields its model as training goes on.

A tool gets standardised (N, 3) position, velocity and acceleration, and (N,) u. Its model maps the one to the other.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any
from unittest import mock

import numpy as np

from lpvff.cdriver.library import Array

Predictor = Callable[[Array], Array]
Training = Callable[[Array, Array], Iterator[Predictor]]


def _jax_sysid(states: int, width: int, evaluations: int, x: Array, u: Array) -> Iterator[Predictor]:
    """The recurrent network of its README, under L-BFGS."""
    import flax.linen as nn
    import jax
    from jax_sysid.models import RNN

    jax.config.update("jax_enable_x64", True)

    def network(activation: Any, layers: int, outputs: int) -> Any:
        class Network(nn.Module):
            @nn.compact
            def __call__(self, z: Any) -> Any:
                for _ in range(layers):
                    z = activation(nn.Dense(width)(z))
                return nn.Dense(outputs)(z)

        return Network

    model = RNN(states, 1, x.shape[1], FX=network(nn.swish, 2, states), FY=network(nn.tanh, 1, 1), x_scaling=0.1)
    model.loss(rho_x0=1e-4, rho_th=1e-4)
    model.optimization(adam_epochs=0, lbfgs_epochs=evaluations, iprint=-1)
    model.fit(u[:, None], x)
    yield lambda new: np.asarray(model.predict(np.zeros(states), new)[0])[:, 0]


def _dynonet(rate: float, x: Array, u: Array) -> Iterator[Predictor]:
    """The filters, static network and filters of its example for EMPS, under Adam."""
    import torch
    from dynonet.lti import MimoLinearDynamicalOperator as Filters
    from dynonet.static import MimoStaticNonLinearity as Static

    torch.manual_seed(0)
    model = torch.nn.Sequential(Filters(x.shape[1], 10, n_b=2, n_a=2), Static(10, 5), Filters(5, 1, n_b=2, n_a=2))
    adam = torch.optim.Adam(model.parameters(), rate)

    def output(inputs: Array) -> Any:
        return model(torch.tensor(inputs[None], dtype=torch.float32))[0, :, 0]

    for step in count(1):
        adam.zero_grad()
        (output(x) - torch.tensor(u, dtype=torch.float32)).square().mean().backward()
        adam.step()
        if step % 50 == 0:
            yield lambda new: output(new).detach().numpy()


def _sysidentpy(kind: str, degree: int, terms: int, x: Array, u: Array) -> Iterator[Predictor]:
    """Polynomial terms by forward regression, as in its README, with their number by AIC."""
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    lags = {"ylag": 2, "xlag": [[1, 2]] * x.shape[1], "model_type": kind}
    model = FROLS(n_info_values=terms, estimator=LeastSquares(), basis_function=Polynomial(degree), **lags)
    model.fit(X=x, y=u[:, None])
    yield lambda new: model.predict(X=new, y=np.zeros((len(new), 1)))[:, 0]


def _deepsi(states: int, horizon: int, x: Array, u: Array) -> Iterator[Predictor]:
    """The SUBNET of its README. It keeps the model that is best on the last twentieth of the log."""
    import deepSI
    import torch

    torch.manual_seed(0)
    data, split = deepSI.Input_output_data(u=x, y=u), len(u) * 19 // 20
    model = deepSI.SUBNET(*deepSI.get_nu_ny_and_auto_norm(data), nx=states, nb=20, na=20)
    adam = torch.optim.Adam(model.parameters())
    while True:
        with tempfile.TemporaryDirectory() as home, mock.patch.dict(os.environ, HOME=home):  # for its checkpoints
            deepSI.fit(model, data[:split], data[split:], n_its=400, T=horizon, val_freq=200, optimizer=adam)
        yield lambda new: model.simulate(deepSI.Input_output_data(u=new, y=np.zeros(len(new)))).y


# By the module to import: the tool's name, and the search.
RIVALS: dict[str, tuple[str, list[Training]]] = {
    "jax_sysid": ("jax-sysid", [partial(_jax_sysid, *size, n) for size in ((2, 5), (4, 16)) for n in (200, 1000)]),
    "dynonet": ("dynoNet", [partial(_dynonet, rate) for rate in (1e-3, 1e-2)]),
    "sysidentpy": (
        "SysIdentPy",
        [partial(_sysidentpy, *form) for form in (("NARMAX", 2, 15), ("NFIR", 3, 15), ("NFIR", 4, 30))],
    ),
    "deepSI": ("deepSI", [partial(_deepsi, *size) for size in ((2, 20), (4, 40))]),
}
