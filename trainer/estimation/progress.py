"""The progress display, and Ctrl-C."""

import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from lpvff.trainer.estimation.monitor import unwatched


class Progress:
    """A `Watch` for any number of fits at once. On a cluster it watches nothing."""

    def __init__(self, bar: Any = None, announce: bool = False) -> None:
        self._bar, self._announce, self._lock, self._lowest = bar, announce, threading.Lock(), math.inf
        self.interrupted, self.subject = False, ""

    def __reduce__(self) -> Any:
        return _absent, ()

    def stage(self, name: str) -> None:
        self._lowest, name = math.inf, self.subject + name
        if self._bar is not None:
            self._bar.set_description_str(name)
        elif self._announce:
            print(f"{name} ...", file=sys.stderr)

    def __call__(self, cost: float) -> bool:
        if self._bar is not None and math.isfinite(cost):
            with self._lock:
                self._lowest = min(self._lowest, cost)
                self._bar.set_postfix_str(f"lowest cost {self._lowest:.4g}", refresh=False)
                self._bar.update()
        return self.interrupted


def _absent() -> Any:
    return unwatched


@contextmanager
def watching(display: bool) -> Iterator[Progress]:
    """Shows the progress of training, and handles Ctrl-C meanwhile.

    A first Ctrl-C asks the fits to return what they have. A second one raises as usual.
    """
    with ExitStack() as stack:
        bar = None
        if display and (sys.stderr.isatty() or "ipykernel" in sys.modules):  # a file gets only the stages
            from tqdm import tqdm

            layout = "{desc}: {n_fmt} iterations, {elapsed}{postfix}"
            bar = stack.enter_context(tqdm(desc="Starting", bar_format=layout, leave=False))
        progress = Progress(bar, display)

        def interrupt(*_: object) -> None:
            progress.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        yield progress
