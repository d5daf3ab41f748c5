"""The two upper rungs, which the optimisers fit: free orders with constant coefficients, and the network."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

from lpvff.runtime.model import Structure
from lpvff.runtime.signals import Signal
from lpvff.trainer.estimation.families import PolynomialFamily
from lpvff.trainer.physics.origin import PATIENCE, previews_for
from lpvff.trainer.selection.candidates import Candidate, Forces
from lpvff.trainer.selection.plan import Plan
from lpvff.trainer.selection.trials import Fitter, Trial
from lpvff.trainer.selection.workers import Workers

# (na, nb): a rigid body up to snap, then with one and with two pairs of zeros.
_SHAPES = ((5, 1), (5, 3), (7, 3), (8, 5))
_CONSTANT = PolynomialFamily(degree=0)
_SCAN_ITERATIONS, _SCREENING_ITERATIONS, _FULL_ITERATIONS = 8, 50, 100
_CLIMBED_SAMPLES = 40_000  # times rounds: a limit on work, so that every machine gives the same model
_MOST_ROUNDS = 4


def _candidate(trial: Trial) -> Candidate:
    return cast(Candidate, trial.source)


def _simplest_best(trials: Iterable[Trial]) -> Trial:
    """Of trials from simple to complex, each must clearly beat the best before it."""
    best, *others = trials
    for trial in others:
        best = trial if trial.score.beats(best.score) else best
    return best


@dataclass(frozen=True, eq=False)
class Dynamics:
    plan: Plan
    fitter: Fitter
    workers: Workers

    def _run(self, candidates: Sequence[Candidate], iterations: int) -> list[Trial]:
        # SK and L-BFGS seek the minimum that LM finds sooner. ARX seeks another.
        recipe = self.plan.recipe
        recipe = replace(
            recipe,
            method="arx" if recipe.method == "arx" and iterations > _SCAN_ITERATIONS else "lm",
            max_iterations=iterations if recipe.max_iterations is None else min(iterations, recipe.max_iterations),
            target_cost=None,
            noise=None,
            weighting=None,
            certify=False,
            repair=True,
            insist=True,
        )
        trials = self.workers.jobs(replace(self.fitter, recipe=recipe), candidates)
        return [replace(trial, source=candidate) for trial, candidate in zip(trials, candidates, strict=True)]

    def _shapes(self, forces: Forces, offset: bool) -> list[Candidate]:
        form = self.plan.settings
        orders = dict.fromkeys(
            (
                max(na, form.least_order("a")) if form.na == "auto" else form.na,
                max(nb, form.least_order("b")) if form.nb == "auto" else form.nb,
            )
            for na, nb in _SHAPES
        )
        named, cutoff = forces.scope.named, self.plan.cutoffs[0]
        return [Candidate(Structure(na, nb, 0, offset), _CONSTANT, named, forces, cutoff) for na, nb in orders]

    def scan(self, forces: Forces, below: Structure) -> list[Trial]:
        """Each shape with constant coefficients, at the preview that it climbs to from that of the rung below."""
        scope = forces.scope
        previews = [
            preview for preview in previews_for(scope) if preview >= min(forces.sketch.delay, previews_for(scope)[-1])
        ]
        climbs: list[tuple[Candidate, list[Trial]]] = [(shape, []) for shape in self._shapes(forces, below.offset)]
        for preview in previews if scope.preview is None else [scope.preview]:
            going = [(shape, tried) for shape, tried in climbs if not _has_peaked(tried)]
            trials = self._run([shape.reshaped(preview=preview) for shape, _ in going], _SCAN_ITERATIONS)
            for (_, tried), trial in zip(going, trials, strict=True):
                tried.append(trial)
        return [min(tried, key=lambda trial: trial.error) for _, tried in climbs]

    def _climb(self, trial: Trial, iterations: int) -> Trial:
        """Moves to the best neighbour for as long as that clearly gains."""
        plan, seen = self.plan, [_candidate(trial)]
        for _ in range(min(max(_CLIMBED_SAMPLES // plan.excerpt.count, 1), _MOST_ROUNDS)):
            around = _candidate(trial).neighbours(plan.settings, previews_for(plan.scope)[-1], plan.cutoffs)
            new = [candidate for candidate in around if candidate not in seen]
            seen += new
            better = [other for other in self._run(new, iterations) if other.score.beats(trial.score)]
            if not better:
                break
            trial = min(better, key=lambda other: other.error)
        return trial

    def constant(self, shapes: Sequence[Trial]) -> Trial:
        return _simplest_best(shapes)

    def network(self, shapes: Sequence[Trial], inputs: Sequence[tuple[Signal, ...]], rival: Trial | None) -> Trial:
        """Small networks try each shape on each set of inputs. The rest of the work is for one that beats `rival`."""
        plan, starts = self.plan, []
        family = plan.settings.coefficients
        for signals in inputs:
            offset = plan.scope.offset is not False and any(signal.reference for signal in signals)
            for shape in map(_candidate, shapes):
                shape = shape.reshaped(offset=shape.structure.offset or offset)
                starts.append(replace(shape, family=family.screening(), inputs=signals))
        trials = self._run(starts, _SCREENING_ITERATIONS)
        best = min(trials, key=lambda trial: trial.error)
        if _candidate(best).forces.sketch.regressors:  # they may have stood in for what the network does better
            bare = [
                replace(start, forces=start.forces.emptied())
                for start in starts
                if start.inputs == _candidate(best).inputs
            ]
            trials = self._run(bare, _SCREENING_ITERATIONS) + trials
        best = _simplest_best(sorted(trials, key=lambda trial: _candidate(trial).structure.nb))
        if rival and not best.score.beats(rival.score, confidence=1):
            return best
        best = self._climb(best, _SCREENING_ITERATIONS)
        full = replace(_candidate(best), family=family)
        if full == _candidate(best) or self.fitter.watch(float("nan")):
            return best
        if plan.recipe.method == "lbfgs":  # which is for networks too large to try
            return replace(best, source=full)
        larger = min(
            self._run([full, replace(full, caution=4 * full.caution)], _FULL_ITERATIONS), key=lambda t: t.error
        )
        return (
            larger
            if larger.error < best.error or (plan.names_function and larger.model)
            else replace(best, source=full)
            if plan.names_function
            else best
        )


def _has_peaked(tried: Sequence[Trial]) -> bool:
    best = min(tried, key=lambda trial: trial.error, default=None)
    return best is not None and best.model is not None and best not in tried[-PATIENCE:]
