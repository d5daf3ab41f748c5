"""Play in a gear, a screw or a coupling."""

from collections.abc import Iterator
from dataclasses import replace

from lpvff.runtime.play import Crossing, LooseBody
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.hysteresis import found_states, stiction_parameters, with_stiction
from lpvff.trainer.effects.play.crossing import quickest
from lpvff.trainer.effects.play.free_motor import with_free_motor
from lpvff.trainer.effects.play.loose_load import loose_parameters, with_loose_load
from lpvff.trainer.effects.play.stiff_drive import with_stiff_drive
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter
from lpvff.trainer.regression.structure import ModelStructure


class Play(Effect):
    name = "play"
    tier = Tier.FLAW

    def found(self, fit: LeastSquaresFit) -> LeastSquaresFit | None:
        if fit.space.is_coupled or not fit.space.takes_forces:
            return None
        return with_free_motor(fit) or with_loose_load(fit) or with_stiff_drive(fit)

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields stiction behind a drive's loop. It is all of friction's shape that shows between the reversals."""
        if isinstance(play := fit.structure.play, Crossing) and not play.is_forced:
            for state in found_states(fit.structure, fit.space):
                yield from with_stiction(fit, state)

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        if isinstance(structure.play, LooseBody):
            yield from loose_parameters(structure.play, motion.space)
        elif structure.play:
            for state in found_states(structure, motion.space):
                yield from stiction_parameters(state, motion.space)

    def finished(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        play = fit.structure.play
        return fit.of(replace(fit.structure, play=quickest(fit, play))) if isinstance(play, Crossing) else fit
