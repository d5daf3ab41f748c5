"""The two upper rungs, which the optimisers fit: free orders with constant coefficients, and the network."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import cast

from lpvff.runtime.axis import Structure
from lpvff.runtime.signals import Signal
from lpvff.trainer.estimation.families import PolynomialFamily
from lpvff.trainer.physics.origin import PATIENCE, previews_for
from lpvff.trainer.physics.sketch import Scope
from lpvff.trainer.selection.candidates import Candidate, Forces
from lpvff.trainer.selection.judge import CLEARLY
from lpvff.trainer.selection.plan import Plan
from lpvff.trainer.selection.trials import Fitter, Trial
from lpvff.trainer.selection.workers import Workers

# (na, nb): a rigid body up to snap, then with one and with two pairs of zeros.
_SHAPES = ((5, 1), (5, 3), (7, 3), (8, 5))
_CONSTANT = PolynomialFamily(degree=0)
_SCAN_ITERATIONS, _SCREENING_ITERATIONS, _FULL_ITERATIONS = 8, 50, 100  # constants settle far sooner
_CLIMBED_SAMPLES = 40_000  # times rounds: a limit on work, so that every machine gives the same model
_MOST_ROUNDS = 4  # of a climb, however short the log


def _candidate(trial: Trial) -> Candidate:
    return cast(Candidate, trial.source)


def _previews(scope: Scope) -> list[int]:
    return previews_for(scope) if scope.preview is None else [scope.preview]


def _centre(shape: Candidate, delay: float, previews: Sequence[int]) -> int:
    """The index of the preview that centres A / B on the delay."""
    return bisect_left(previews, round(min(delay + (shape.structure.na - shape.structure.nb) / 2, previews[-1])))


def _confidence(trial: Trial, other: Trial) -> float:
    """More terms or preview leave more to chance outside the log's band, so they have to gain more clearly."""
    new, old = (_candidate(x).structure for x in (trial, other))
    return CLEARLY if new.na > old.na or new.nb > old.nb or new.preview > old.preview else CLEARLY / 2


def simplest_best(trials: Iterable[Trial], confidence: float = CLEARLY) -> Trial:
    """Of trials from simple to complex, each must clearly beat the best before it."""
    best, *others = trials
    for trial in others:
        best = trial if trial.score.beats(best.score, confidence) else best
    return best


@dataclass(frozen=True, eq=False)
class Dynamics:
    plan: Plan
    fitter: Fitter
    workers: Workers

    def _run(self, candidates: Sequence[Candidate], iterations: int, repair: bool = True) -> list[Trial]:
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
            repair=repair,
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

    def scan(self, forces: Forces, offset: bool, delays: Sequence[float]) -> list[Trial]:
        """Each shape with constant coefficients. Its preview starts where it centres A / B on a delay, and climbs."""
        ladder = _previews(forces.scope)
        climbs: list[tuple[Iterator[Candidate], list[Trial]]] = []
        for shape in self._shapes(forces, offset):
            for first in sorted({_centre(shape, delay, ladder) for delay in delays}):
                climbs.append((iter([shape.reshaped(preview=preview) for preview in ladder[first:]]), []))
        known: dict[Structure, Trial] = {}  # the climbs from two delays meet
        while going := [(c, tried) for rest, tried in climbs if not _has_peaked(tried) and (c := next(rest, None))]:
            new = {candidate.structure: candidate for candidate, _ in going if candidate.structure not in known}
            known |= zip(new, self._run(list(new.values()), _SCAN_ITERATIONS), strict=True)
            for candidate, tried in going:
                tried.append(known[candidate.structure])
        return list(dict.fromkeys(simplest_best(tried) for _, tried in climbs))

    def scouts(self, forces: Forces, offset: bool, inputs: Sequence[tuple[Signal, ...]]) -> list[Trial]:
        """After a few steps with rich shapes, stable or not: the best with free orders, and with any small network."""
        ladder, shapes = _previews(forces.scope), self._shapes(forces, offset)[-2:]
        first, last = (_centre(shape, forces.sketch.delay, ladder) for shape in (shapes[0], shapes[-1]))
        networks = [self._with_network(shapes[0].reshaped(preview=ladder[first]), signals) for signals in inputs]
        constants = [shapes[-1].reshaped(preview=preview) for preview in ladder[last::PATIENCE][:2]]
        trials = self._run([*networks, *constants], _SCAN_ITERATIONS, repair=False)
        groups = trials[len(networks) :], trials[: len(networks)]
        return [min(group, key=lambda trial: trial.error) for group in groups if group]

    def _with_network(self, shape: Candidate, inputs: tuple[Signal, ...]) -> Candidate:
        offset = self.plan.scope.offset is not False and any(signal.reference for signal in inputs)
        family = self.plan.settings.coefficients.screening()
        return replace(shape.reshaped(offset=shape.structure.offset or offset), family=family, inputs=inputs)

    def climb(self, trial: Trial) -> Trial:
        """Moves to the best neighbour for as long as that clearly gains."""
        plan, seen = self.plan, [_candidate(trial)]
        for _ in range(min(max(_CLIMBED_SAMPLES // plan.excerpt.count, 1), _MOST_ROUNDS)):
            around = _candidate(trial).neighbours(plan.settings, previews_for(plan.scope)[-1], plan.cutoffs)
            new = [candidate for candidate in around if candidate not in seen]
            seen += new
            others = self._run(new, _SCREENING_ITERATIONS)
            better = [other for other in others if other.score.beats(trial.score, _confidence(other, trial))]
            if not better:
                break
            trial = min(better, key=lambda other: other.error)
        return trial

    def screen(self, shapes: Sequence[Trial], inputs: Sequence[tuple[Signal, ...]]) -> Trial:
        """Small networks try each shape on each set of inputs."""
        starts = [self._with_network(_candidate(shape), signals) for signals, shape in product(inputs, shapes)]
        if self.plan.recipe.method == "arx":  # which noise may leave with no stable fit at all but for a low-pass
            starts = [replace(start, cutoff=cutoff) for start in starts for cutoff in self.plan.cutoffs]
        trials = self._run(starts, _SCREENING_ITERATIONS)
        best = _candidate(min(trials, key=lambda trial: trial.error))
        if best.forces.sketch.regressors:  # they may have stood in for what the network does better
            none = best.forces.emptied()
            bare = [replace(start, forces=none) for start in starts if start.inputs == best.inputs]
            trials = self._run(bare, _SCREENING_ITERATIONS) + trials
        return simplest_best(sorted(trials, key=lambda trial: _candidate(trial).structure.nb), CLEARLY / 2)

    def enlarged(self, small: Trial) -> Trial:
        """With the config's own function, which may want a stronger prior and a lower cut-off than a small one."""
        plan = self.plan
        full = replace(_candidate(small), family=plan.settings.coefficients)
        if full == _candidate(small) or self.fitter.watch(math.nan):
            return small
        if plan.recipe.method == "lbfgs":  # which is for networks too large to try
            return replace(small, source=full)
        lower = [cutoff for cutoff in plan.cutoffs if cutoff and cutoff < (full.cutoff or 0)][:1]
        variants = product([full.cutoff, *lower], [full.inflation, 4 * full.inflation])
        trials = self._run(
            [replace(full, cutoff=c, inflation=inflation) for c, inflation in variants], _FULL_ITERATIONS
        )
        # What lies above a cut-off is left to chance, so a lower one has to gain clearly.
        groups = [[*trials[:2], *[small] * (not plan.names_function)], trials[2:]]
        best = simplest_best(min(group, key=lambda trial: trial.error) for group in groups if group)
        return best if best.model or not plan.names_function else replace(small, source=full)


def _has_peaked(tried: Sequence[Trial]) -> bool:
    return bool(tried) and (best := simplest_best(tried)).model is not None and best not in tried[-PATIENCE:]
