"""Training as users run it: on one core and on two, and on ever longer logs."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import zoo
from rigs import RIGS

from benchmarks.harness import duration, heading, one_core, peak_memory, product_time, row, timed
from lpvff.runtime.errors import optional_module
from lpvff.trainer import train

LENGTHS = (12_000, 120_000, 1_200_000)


def _long(count: int) -> tuple[float, int]:
    """CPU seconds and peak bytes. The data are runs of the motor, of which ten differ."""
    rig = RIGS["motor"]
    runs = [rig.log(seed) for seed in range(min(count // LENGTHS[0], 10))]
    config = rig.config(None) | {"training": {"workers": 1}}
    config["data"]["train"] = [runs[i % len(runs)] for i in range(count // LENGTHS[0])]
    start = time.process_time()
    train(config)
    return time.process_time() - start, peak_memory()


def _with_networks() -> None:
    """The paper's rig, on which the search tries some forty networks."""
    distributed = optional_module("distributed", "dask", "this benchmark")
    config = zoo.two_mass(11, with_reference=True).config(model={"scheduling": ["rho", "auto"]})
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        ways = {"workers": 1}, {"workers": 2}, {"cluster": cluster.scheduler_address}
        one, *others = (min(timed(lambda w=way: train(config | {"training": w})) for _ in range(2)) for way in ways)
    row("With networks", "one core", "two cores' speed", "two Dask workers'")
    row("  the paper's rig", duration(one), *(f"{one / seconds:.2f}" for seconds in others))


def main() -> None:
    heading("Untuned training on 12,000 samples. A product is one JᵀJ of 6,400 × 82.")
    row("", "one core", "in products", "two cores' speed")
    table = []
    for name, rig in RIGS.items():
        config = rig.config(rig.log(11))
        with one_core():
            product, one = product_time(6400, 82), timed(lambda c=config: train(c | {"training": {"workers": 1}}))
        table.append((one, one / product, one / timed(lambda c=config: train(c | {"training": {"workers": 2}}))))
        row(name, duration(one), f"{table[-1][1]:,.0f}", f"{table[-1][2]:.2f}")
    seconds, products, speed = map(median, zip(*table, strict=True))
    row("median", duration(seconds), f"{products:,.0f}", f"{speed:.2f}")
    _with_networks()
    row("The motor, on longer logs", "CPU time", "peak memory")
    for count in LENGTHS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, peak = fresh.submit(_long, count).result()
        row(f"  {count:,} samples", duration(seconds), f"{peak / 1e9:.2f} GB")
