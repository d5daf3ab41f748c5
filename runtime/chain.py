"""A chain of rigid links on rotary joints, as a robot's arm is. One set of parameters serves all of its joints."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lpvff.cdriver.chain import DIFFERENCES, PackedChain, PackedLink
from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section

_LENGTHS = {"place": 3, "moment": 3, "inertia": 6}


class Link(NamedTuple):
    """Its frame is that of the link before, moved to `place`, and then turned about z by `azimuth`, about x by `twist`,
    and about z by the joint's angle. Before the first link, z points up."""

    axis: int  # counted from 0
    azimuth: float = 0.0  # rad
    twist: float = 0.0
    place: tuple[float, ...] = (0.0,) * 3  # m
    moment: tuple[float, ...] = (0.0,) * 3  # of its mass, and of all that it carries, taken at the next joint
    inertia: tuple[float, ...] = (0.0,) * 6  # of the same, about its own joint: xx, yy, zz, xy, xz and yz

    def pack(self) -> PackedLink:
        azimuth, twist = ((math.sin(angle), math.cos(angle)) for angle in (self.azimuth, self.twist))
        return PackedLink(self.axis, azimuth, twist, self.place, self.moment, self.inertia)


@dataclass(frozen=True)
class Chain:
    turn: float  # one revolution, in the units of the reference
    links: tuple[Link, ...]  # from the base

    def __post_init__(self) -> None:
        if not 1e-30 < self.turn < 1e30 or len(set(self.joints)) < len(self.links) or min(self.joints, default=-1) < 0:
            raise InputError("a chain needs a positive turn, and links that each have an axis of their own")

    @property
    def joints(self) -> list[int]:
        return [link.axis for link in self.links]

    def pack(self, sample_time: float) -> PackedChain:
        per_speed = 2 * math.pi / self.turn / sample_time
        return PackedChain([link.pack() for link in self.links], 1 / self.turn, per_speed, per_speed / sample_time)

    def forces(self, references: Array, sample_time: float) -> Array:
        """Returns the (N, axes) joint torques for (N, axes) references, as the step does: each row is for the sample
        before.
        """
        table = np.repeat(references[:, :, None], DIFFERENCES, axis=2)
        for order in range(1, DIFFERENCES):
            table[:, :, order] = np.diff(table[:, :, order - 1], axis=0, prepend=table[:1, :, order - 1])
        return self.pack(sample_time).forces(table)

    def to_dict(self) -> dict[str, Any]:
        links = [
            {"axis": link.axis + 1, "azimuth": float(link.azimuth), "twist": float(link.twist)}
            | {key: list(map(float, getattr(link, key))) for key in _LENGTHS}
            for link in self.links
        ]
        return {"turn": float(self.turn), "links": links}

    @classmethod
    def from_section(cls, section: Section) -> "Chain":
        section.only("turn", "links")
        links = []
        for part in section.sections("links"):
            part.only(*Link._fields)
            vectors = [tuple(part.array(key, 1).tolist()) for key in _LENGTHS]
            if list(map(len, vectors)) != list(_LENGTHS.values()):
                raise InputError("a link has 3 numbers for its place, 3 for its moment and 6 for its inertia")
            links.append(Link(part.integer("axis") - 1, part.number("azimuth"), part.number("twist"), *vectors))
        return cls(section.number("turn"), tuple(links))
