"""The nested models whose weights enter linearly: the plain gains, and one more for each effect that is added."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.coupling.fitting import with_elements
from lpvff.trainer.effects.registry import PLAIN
from lpvff.trainer.estimation.monitor import Watch
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.search.forward_selection import ForwardSelection, finished
from lpvff.trainer.search.plain_gains import PLAIN_SELECTION, on_all_rows

PLAIN_GAINS = "plain gains"


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A fit to the training moves, and the effects that it may use."""

    fit: LeastSquaresFit
    effects: tuple[Effect, ...] = PLAIN

    @property
    def name(self) -> str:
        return PLAIN_GAINS if self.effects == PLAIN else self.effects[-1].name

    @property
    def tier(self) -> Tier:
        return max(effect.tier for effect in self.effects)

    def last_fit(self, blocks: Blocks, logs: Logs, watch: Watch) -> LeastSquaresFit:
        """Returns the last fit. With varied moves, the search goes on with the same effects on all of them.

        With few, only the held-out moves could tell a good step from a bad one, and so the structure stays.
        `logs` may be longer than those of the blocks. They then settle the weights and the nonlinear parameters.
        """
        growth = (
            replace(PLAIN_SELECTION, watch=watch)
            if self.effects == PLAIN
            else ForwardSelection(self.effects, watch=watch)
        )
        fit = _with_elements_again(on_all_rows(self.fit, blocks))
        fit = growth.refit(fit) if fit.space.has_few_moves else growth(fit)
        if logs is not blocks.logs:
            fit = growth.refit(_with_elements_again(on_all_rows(fit, Blocks(logs))))
        return finished(fit)


def _with_elements_again(fit: LeastSquaresFit) -> LeastSquaresFit:
    return with_elements(fit) if fit.regression.held.terms else fit


def nested_models(latest: LinearModel, effects: Sequence[Effect], watch: Watch) -> Iterator[LinearModel]:
    """Grows a model. For each effect that joins it, yields the last fit before the next one does."""
    first = latest.effects
    for effect, fit in ForwardSelection(effects, watch=watch).steps(latest.fit):
        is_new = effect is not None and effect not in latest.effects
        if is_new and latest.effects != first:
            yield latest
        latest = LinearModel(fit, (*latest.effects, effect) if effect and is_new else latest.effects)
    if latest.effects != first:
        yield latest
