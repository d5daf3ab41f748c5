"""Two controllers on a Cortex-M4F: their size, and the instructions of a step under QEMU."""

import shutil
import tempfile
from pathlib import Path

import cortex_m
from rigs import RIGS

from benchmarks.cases import PAPER
from benchmarks.harness import heading, row
from lpvff.trainer import export_model, train


def main() -> None:
    heading("On a Cortex-M4F, at -O2")
    if not all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm"))):
        row("left out: needs arm-none-eabi-gcc and qemu-system-arm")
        return
    paper, motor = (
        train(c).model for c in (PAPER.config(PAPER.log(0)[0]), RIGS["motor"].config(RIGS["motor"].log(11)))
    )
    row("", "flash, bytes", "state, bytes", "instructions")
    cases = [("paper", paper, "single"), ("paper", paper, "double"), ("motor", motor, "single")]
    for label, model, precision in [*cases, ("motor, adapting", motor, "single")]:
        with tempfile.TemporaryDirectory() as name:
            export_model(model, "c", "axis", name, precision, adapt="adapting" in label)
            flash, _, state = cortex_m.sizes(Path(name), "axis")
            row(f"{label}, {precision}", flash, state, cortex_m.instructions_per_step(Path(name), "axis"))
