"""The paper's controller on a Cortex-M4F: its size, and the instructions of a step under QEMU."""

import shutil
import tempfile
from pathlib import Path

import cortex_m

from benchmarks.cases import PAPER
from benchmarks.harness import heading, row
from lpvff.trainer import export_model, train


def main() -> None:
    heading("The paper's controller on a Cortex-M4F, at -O2")
    if not all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm"))):
        row("left out: needs arm-none-eabi-gcc and qemu-system-arm")
        return
    model = train(PAPER.config(PAPER.log(0)[0])).model
    row("", "flash, bytes", "state, bytes", "instructions")
    for precision in ("single", "double"):
        with tempfile.TemporaryDirectory() as name:
            export_model(model, "c", "axis", name, precision)
            flash, _, state = cortex_m.sizes(Path(name), "axis")
            row(precision, flash, state, cortex_m.instructions_per_step(Path(name), "axis"))
