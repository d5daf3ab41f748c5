"""Plants for the simulator. Any object with the two methods of `Plant` will do."""

from lpvff.runtime.plants.base import Plant
from lpvff.runtime.plants.lpv_io import LpvIoPlant
from lpvff.runtime.plants.motor import Motor
from lpvff.runtime.plants.piezo import Piezo
from lpvff.runtime.plants.position_drive import PositionDrive
from lpvff.runtime.plants.sampled import Dynamics, SampledPlant
from lpvff.runtime.plants.stage import Stage
from lpvff.runtime.plants.two_link import TwoLink
from lpvff.runtime.plants.two_mass import TwoMass

__all__ = [
    "Dynamics",
    "LpvIoPlant",
    "Motor",
    "Piezo",
    "Plant",
    "PositionDrive",
    "SampledPlant",
    "Stage",
    "TwoLink",
    "TwoMass",
]
