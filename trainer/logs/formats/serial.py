"""Lines such as `t:0.001,u:3.2,y:0.5`, as a microcontroller prints them for a serial plotter."""

import re
from collections import Counter
from collections.abc import Iterator

from lpvff.trainer.logs.grid import Grid, Row
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.textfile import TextFile

_PAIR = re.compile(r"(?:^|(?<=[\s,;|>]))([^\W\d][\w.\[\]/]{0,60}) ?[:=] ?([^\s,;|]+(?:,\d+(?![^\s,;|]))?)")


def table_of(file: TextFile) -> Table | None:
    """Returns the table, or None unless most lines hold the same two or more names, each with its value.

    A line that lacks one, as after a fault of the connection, has an empty cell. One without any is a message.
    """
    lines = [line for line in file.head if line.strip()]
    usual = Counter(tuple(name for name, _ in _PAIR.findall(line)) for line in lines).most_common(1)
    if not usual or len(names := usual[0][0]) < 2 or 2 * usual[0][1] <= len(lines) or lines[0].lstrip()[0] in "{[":
        return None

    def rows() -> Iterator[Row]:
        yield 0, list(names)
        for number, line in enumerate(file.lines(), 1):
            cells = dict(_PAIR.findall(line))
            if any(row := [cells.get(name, "") for name in names]):
                yield number, row

    grid = Grid(rows, "line", file.dialect.decimal)
    return grid.table(grid.read)
