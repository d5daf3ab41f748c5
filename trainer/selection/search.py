"""The search: constant coefficients find the preview, small networks the structure, and the real one decides."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from lpvff.runtime.errors import InputError
from lpvff.trainer.estimation.families import PolynomialFamily
from lpvff.trainer.estimation.fit import Recipe
from lpvff.trainer.selection.candidates import Candidate
from lpvff.trainer.selection.scoring import Judge, Trial

MAX_SAMPLES = 64_000  # longer logs are searched on an excerpt

_SCAN_ITERATIONS, _SCREENING_ITERATIONS, _FINAL_ITERATIONS = 8, 50, 100
_SCAN_PATIENCE = 3
_ROUNDS = 8
_FINALISTS = 4
_RIVAL = 4.0  # the ratio of ranks up to which another kind of structure is worth exploring
_OVERFIT = 1.1  # the ratio of ranks that shows overfitting
# Limits on work rather than on time, so that every machine gives the same model.
_SCREENING_WORK = 4e8
_FINAL_WORK = 3e8

Jobs = Callable[[Judge, Sequence[tuple[Candidate, Recipe]]], list[Trial]]


def _ranked(trials: Iterable[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: trial.rank)


class _Stage:
    """Fits candidates by one recipe, each once."""

    def __init__(self, judge: Judge, recipe: Recipe, jobs: Jobs) -> None:
        self._judge, self._recipe, self._jobs = judge, recipe, jobs
        self.trials: dict[Candidate, Trial] = {}

    def run(self, candidates: Iterable[Candidate]) -> None:
        new = [candidate for candidate in dict.fromkeys(candidates) if candidate not in self.trials]
        self.trials |= zip(new, self._jobs(self._judge, [(candidate, self._recipe) for candidate in new]), strict=True)

    @property
    def ranking(self) -> list[Trial]:
        return _ranked(self.trials.values())

    @property
    def work(self) -> float:
        return sum(trial.work for trial in self.trials.values())


def _scan_previews(scan: _Stage, shapes: list[Candidate], previews: list[int]) -> list[Candidate]:
    """Each shape climbs the ladder of previews until it has stopped gaining."""
    best, misses = dict(zip(shapes, shapes, strict=True)), dict.fromkeys(shapes, 0)
    for preview in previews if len(previews) > 1 else ():
        tried = {shape: shape.with_structure(preview=preview) for shape in shapes if misses[shape] < _SCAN_PATIENCE}
        scan.run(tried.values())
        for shape, candidate in tried.items():
            leader = scan.trials[best[shape]].rank
            misses[shape] = (
                0 if scan.trials[candidate].rank <= leader < math.inf else misses[shape] + (leader < math.inf)
            )
            best[shape] = candidate if scan.trials[candidate].rank < leader else best[shape]
    return list(best.values())


def _leaders(ranking: Sequence[Trial]) -> list[Trial]:
    """A fit may land in a poor minimum. So the runner-up gets its turn too, and so does the best controller
    with poles if the leader has none, or the other way round."""
    has_poles = ranking[0].candidate.structure.nb > 1
    rivals = [t for t in ranking if (t.candidate.structure.nb > 1) != has_poles and t.rank < _RIVAL * ranking[0].rank]
    return [*ranking[:2], *rivals[:1]]


def search(judge: Judge, recipe: Recipe, jobs: Jobs) -> list[Trial]:
    """The finalists, best first, then the best of the others."""
    space = judge.space

    def stage(limit: int, **changes: object) -> _Stage:
        iterations = limit if recipe.max_iterations is None else min(limit, recipe.max_iterations)
        plain = replace(recipe, target_cost=None, noise=None, weighting=None, certify=False, repair=True, insist=True)
        return _Stage(judge, replace(plain, max_iterations=iterations, **changes), jobs)  # type: ignore[arg-type]

    # SK and L-BFGS seek the minimum that LM finds sooner. ARX seeks another.
    method = "arx" if recipe.method == "arx" else "lm"
    scan = stage(_SCAN_ITERATIONS, family=PolynomialFamily(degree=0), method="lm")
    screen = stage(_SCREENING_ITERATIONS, family=recipe.family.screening(), method=method)
    shapes = _scan_previews(scan, space.first(), space.previews)
    screen.run(shapes)
    for moves in (space.rescheduled, Candidate.more_cautious):
        screen.run(move for trial in screen.ranking[:2] for move in moves(trial.candidate))
    # Overfitting hides the merit of a shape. Whatever cured it in the leader, the other shapes get too.
    leader = screen.ranking[0]
    if min(screen.trials[shape].rank for shape in shapes) > _OVERFIT * leader.rank:
        cure = leader.candidate
        screen.run(replace(shape, ignored=cure.ignored, caution=cure.caution) for shape in shapes)
    explored: list[Trial] = []
    while len(explored) < _ROUNDS and (not explored or screen.work < _SCREENING_WORK):
        leaders = [trial for trial in _leaders(screen.ranking) if trial not in explored]
        if not leaders:
            break
        explored.append(leaders[0])
        screen.run(space.neighbours(leaders[0].candidate))

    usable = [trial for trial in screen.ranking if trial.model and math.isfinite(trial.rank)]
    if not usable and judge.watch(math.nan):
        return [trial for trial in scan.ranking if math.isfinite(trial.rank)][:1] or [
            Trial(shapes[0], math.nan, math.nan)
        ]
    if not usable:
        raise InputError(f"no model structure could be fitted: {screen.ranking[0].failure}")
    final, waiting = stage(_FINAL_ITERATIONS, method=method), usable[:_FINALISTS]
    while waiting and len(usable) > 1 and recipe.method != "lbfgs" and final.work < _FINAL_WORK:
        final.run(trial.candidate for trial in waiting[:2])
        waiting = waiting[2:]
    if final.trials and final.ranking[0].rank > _OVERFIT * usable[0].rank:
        final.run(more for trial in final.ranking[:2] for more in trial.candidate.more_cautious())
    finalists = [trial for trial in final.ranking if math.isfinite(trial.rank)]
    others = [trial for trial in usable if trial.candidate not in {finalist.candidate for finalist in finalists}]
    if judge.watch(math.nan):  # interrupted, so the finalists are not finished
        return _ranked(finalists + usable)[:1]
    return (finalists + others)[: _FINALISTS + 1]
