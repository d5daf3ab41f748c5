"""Simulated machines, each as it was logged and after its load has changed."""

from dataclasses import replace

from coupled_rigs import COUPLED_RIGS, CoupledRig
from drive_rigs import DRIVE_RIGS, TABLE, VelocityDrive
from rigs import RIGS

from lpvff.runtime.plants import Motor, PositionDrive, TwoLink

_HEAVY = replace(TABLE, mass=75, coulomb=56, stiction=72)
_DYNAMICS = {
    "motor": Motor(mass=9.6, coulomb=4.8, stiction=6.4),
    "machine tool": PositionDrive(_HEAVY, 35, 10_000, 0.03),
    "velocity drive": VelocityDrive(_HEAVY),
    "cascade": replace(_HEAVY, offset=0),
    "two links": TwoLink(payload=1.4),
}
_RIGS = RIGS | DRIVE_RIGS | COUPLED_RIGS
CHANGED = {name: (_RIGS[name], replace(_RIGS[name], dynamics=dynamics)) for name, dynamics in _DYNAMICS.items()}


def task_of(rig):
    """New moves, with disturbances and noise."""
    return rig.loop(rig.moves(901, 8000), 5) if isinstance(rig, CoupledRig) else rig.loop(901, 10_000, noisy=True)
