"""Runs benchmarks by name."""

import argparse
from importlib import import_module

from benchmarks.harness import describe_machine

SPEED = ("training", "untuned", "scaling", "peers", "stepping", "embedded")
ACCURACY = ("paper", "tuning", "coupled", "runs", "dwells", "forecast", "adaptation", "rivals")

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", help=f"default: {' '.join(SPEED)}; also: {' '.join(ACCURACY)}")
names = parser.parse_args().names or SPEED
if unknown := set(names) - {*SPEED, *ACCURACY}:
    parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
print(describe_machine())
for name in names:
    import_module(f"benchmarks.{name}").main()
