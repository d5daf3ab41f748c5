"""The lists of effects. A new one needs a line in `EFFECTS`."""

from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.compliance import Compliance
from lpvff.trainer.effects.coupling.constant import ConstantCoupling
from lpvff.trainer.effects.coupling.fitting import PoseCoupling
from lpvff.trainer.effects.dead_zone import DeadZone
from lpvff.trainer.effects.direction import Direction
from lpvff.trainer.effects.drive_loop import DriveLoop
from lpvff.trainer.effects.friction import CoulombFriction, FrictionCurves
from lpvff.trainer.effects.friction_lag import FrictionLag
from lpvff.trainer.effects.hysteresis import Hysteresis
from lpvff.trainer.effects.linkage import Linkage
from lpvff.trainer.effects.load import Gravity, Load
from lpvff.trainer.effects.modes import Modes
from lpvff.trainer.effects.play.effect import Play
from lpvff.trainer.effects.rigid_body import RigidBody
from lpvff.trainer.effects.ripple import Ripple
from lpvff.trainer.effects.saturation import Saturation
from lpvff.trainer.effects.taps import Taps
from lpvff.trainer.effects.variation import NamedVariation, PositionVariation
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter
from lpvff.trainer.regression.structure import ModelStructure

# The effects whose weights are the plain gains, which a drive offers.
PLAIN: tuple[Effect, ...] = (RigidBody(), CoulombFriction(), Gravity())

EFFECTS: tuple[Effect, ...] = (
    *PLAIN,
    ConstantCoupling(),
    PoseCoupling(),
    DriveLoop(),
    FrictionCurves(),
    Hysteresis(),
    Compliance(),
    FrictionLag(),
    DeadZone(),
    Play(),
    Load(),
    Ripple(),
    Linkage(),
    Direction(),
    Saturation(),
    NamedVariation(),
    PositionVariation(),
    Modes(),
    Taps(),
)


def parameters_of(structure: ModelStructure, motion: Motion) -> list[Parameter]:
    """Returns all nonlinear parameters of a structure."""
    return [
        parameter
        for effect in EFFECTS
        if effect.applies_to(structure)
        for parameter in effect.parameters(structure, motion)
    ]
