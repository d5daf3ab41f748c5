"""Where fits run: threads on this machine, or a Dask cluster. The kernels release the GIL."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from lpvff.runtime.errors import InputError, optional_module
from lpvff.trainer.estimation.gram import Mapper

A = TypeVar("A")
B = TypeVar("B")

_CONNECT_TIMEOUT = 10  # s


@dataclass(frozen=True)
class Workers:
    threads: int
    pool: ThreadPoolExecutor
    on_cluster: bool

    def jobs(self, function: Callable[[A], B], items: Sequence[A]) -> list[B]:
        """Runs whole fits in parallel, and returns the results in order."""
        if not self.on_cluster and min(self.threads, len(items)) <= 1:
            return list(map(function, items))
        with parallel_config(
            "dask" if self.on_cluster else "threading", n_jobs=-1 if self.on_cluster else self.threads
        ):
            return list(Parallel(batch_size=1, pre_dispatch="all")(delayed(function)(item) for item in items))

    @property
    def chunks(self) -> Mapper:
        """Spreads the parts of one job over threads: the chunks of a long log, or the trials of a model structure."""

        def mapper(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            listed = list(items)
            return self.pool.map(function, listed) if min(self.threads, len(listed)) > 1 else map(function, listed)

        return mapper


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_workers(threads: int | None = None, cluster: str | None = None) -> Iterator[Workers]:
    """Starts the threads, and connects to any cluster.

    BLAS gets one thread. Its own threads are slower at these sizes, and would change the order of sums.
    """
    threads = threads or _cores()
    with ExitStack() as stack:
        stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        if cluster:
            distributed = optional_module("distributed", "dask", "training.cluster")
            try:
                client = stack.enter_context(distributed.Client(cluster, timeout=_CONNECT_TIMEOUT))
                client.wait_for_workers(1, timeout=6 * _CONNECT_TIMEOUT)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"training.cluster: no Dask scheduler with workers answers at {cluster}: {error}"
                ) from None
        yield Workers(threads, stack.enter_context(ThreadPoolExecutor(threads)), bool(cluster))
