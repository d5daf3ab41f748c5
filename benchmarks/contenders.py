"""Builds each implementation of one controller's step."""

import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from lpvff.cdriver._native import ffi as native_ffi
from lpvff.cdriver.library import Array
from lpvff.cdriver.stepper import Stepper
from lpvff.runtime import Model
from lpvff.trainer import export_model

SOURCES = Path(__file__).with_name("c")
HOST = Path(__file__).parents[1] / "cdriver" / "host"
STEPS = ("plain", "export", "installed", "casadi", "empty")

ffi = FFI()
ffi.cdef(
    "typedef int step(void *, double, const double *, double *);"
    f"step {', '.join(name + '_step' for name in STEPS)};"
    "double time_run(step *, void *, const double *, const double *, int, int, double *);"
    "void time_each(step *, void *, const double *, const double *, int, int, double *, const char *, size_t);"
)

_CASADI_STEP = """
int casadi_step(void *state, double r, const double *rho, double *u)
{
    double coefficients[7], *out = coefficients, work[network_SZ_W + 1];
    (void)state, (void)r;
    network(&rho, &out, 0, work, 0);
    *u = coefficients[3];
    return 0;
}
"""


def _weights_header(model: Model) -> str:
    layers = model.axis.packed_function.layers
    sizes = {"NA": 5, "NB": 3, "COLUMNS": len(model.columns), "H1": layers[0].shape[1], "H2": layers[1].shape[1]}
    text = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
    for number, layer in enumerate(layers, 1):
        values = str(layer.tolist()).replace("[", "{").replace("]", "}")
        text += f"static const double W{number}[{len(layer)}][{layer.shape[1]}] = {values};\n"
    return text


def _casadi_source(model: Model) -> str:
    """The network alone, as CasADi's scalar expression graph."""
    import casadi

    x = rho = casadi.SX.sym("rho", len(model.columns))
    for number, layer in enumerate(model.axis.function.layers):
        x = casadi.mtimes(casadi.DM(layer[:-1].T), casadi.tanh(x) if number else x) + layer[-1]
    function = casadi.Function("network", [rho], [x])
    generator = casadi.CodeGenerator("network")
    generator.add(function)
    return f"{generator.dump()}\n#undef network_SZ_W\n#define network_SZ_W {function.sz_w()}\n{_CASADI_STEP}"


def onnx_network(model: Model) -> Callable[[Array], Array]:
    """The network alone in ONNX Runtime, on one thread, with its buffers bound once."""
    import onnxruntime
    from onnx import TensorProto, helper, numpy_helper

    nodes, constants, last = [], [], len(model.axis.function.layers) - 1
    for i, layer in enumerate(model.axis.function.layers):
        constants += [numpy_helper.from_array(layer[:-1], f"w{i}"), numpy_helper.from_array(layer[-1], f"b{i}")]
        nodes.append(helper.make_node("Gemm", [f"x{i}", f"w{i}", f"b{i}"], [f"z{i}"]))
        nodes += [helper.make_node("Tanh", [f"z{i}"], [f"x{i + 1}"])] * (i < last)
    rho, out = np.zeros((1, len(model.columns))), np.zeros((1, 7))
    ends = [
        [helper.make_tensor_value_info(n, TensorProto.DOUBLE, x.shape)] for n, x in (("x0", rho), (f"z{last}", out))
    ]
    graph = helper.make_graph(nodes, "network", *ends, constants)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    packed = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8).SerializeToString()
    session = onnxruntime.InferenceSession(packed, options, ["CPUExecutionProvider"])
    binding = session.io_binding()
    binding.bind_input("x0", "cpu", 0, np.float64, rho.shape, rho.ctypes.data)
    binding.bind_output(f"z{last}", "cpu", 0, np.float64, out.shape, out.ctypes.data)

    def evaluate(point: Array) -> Array:
        rho[0] = point
        session.run_with_iobinding(binding)
        return out[0]

    return evaluate


class Contenders:
    """Each is a file of its own at -O3 -march=native, so that none is inlined into the timing loop."""

    def __init__(self, model: Model, folder: Path, with_casadi: bool) -> None:
        export_model(model, "c", "axis", folder, force=True)
        (folder / "weights.h").write_text(_weights_header(model))
        if with_casadi:
            (folder / "casadi.c").write_text(_casadi_source(model))
        options = ["-O3", "-march=native", "-shared", "-fPIC", "-Daxis_step=export_step", f"-I{HOST}", f"-I{folder}"]
        sources = [*SOURCES.glob("*.c"), *folder.glob("*.c")]
        subprocess.run(["cc", *options, *sources, "-lm", "-o", folder / "steps.so"], check=True)
        self._library, self._stepper = ffi.dlopen(str(folder / "steps.so")), Stepper(model.pack())

    def _arguments(self, name: str, r: Array, rho: Array) -> tuple[Any, ...]:
        self._stepper.reset()
        handle = ffi.cast("void *", int(native_ffi.cast("uintptr_t", self._stepper.handle)))
        state = handle if name == "installed" else ffi.new("double[64]")
        return getattr(self._library, f"{name}_step"), state, _doubles(r), _doubles(rho), rho.shape[1], len(r)

    def run(self, name: str, r: Array, rho: Array) -> tuple[float, Array]:
        """Seconds per step, and u."""
        u = np.zeros(len(r))
        return self._library.time_run(*self._arguments(name, r, rho), _doubles(u)), u

    def each(self, name: str, r: Array, rho: Array, clutter_bytes: int = 0) -> Array:
        seconds, clutter = np.zeros(len(r)), ffi.from_buffer(np.ones(clutter_bytes + 1, np.uint8))
        self._library.time_each(*self._arguments(name, r, rho), _doubles(seconds), clutter, clutter_bytes)
        return seconds


def _doubles(array: Array) -> Any:
    return ffi.from_buffer("double[]", array)
