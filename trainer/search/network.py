"""The search among the models that the optimisers fit: free orders with constant coefficients, and networks."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from lpvff.runtime.axis import Structure
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import Signal
from lpvff.trainer.estimation.families import PolynomialFamily
from lpvff.trainer.estimation.fit import Recipe, fit
from lpvff.trainer.estimation.monitor import Watch
from lpvff.trainer.judge.criterion import Criterion
from lpvff.trainer.judge.trials import Trial, helps, simplest_of_the_best
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.search.candidates import Candidate, Physics
from lpvff.trainer.search.forward_selection import LOG
from lpvff.trainer.search.plain_gains import previews_for
from lpvff.trainer.search.plan import Plan
from lpvff.trainer.search.workers import Workers

ORDERS, NETWORK = "free orders", "network"

_CONSTANT = PolynomialFamily(degree=0)
_BRIEF, _SMALL, _FULL = SETTINGS.iterations


@dataclass(frozen=True, eq=False)
class _Fitter:
    """Fits a candidate without the held-out moves, repairs its stability, and only then has it judged."""

    criterion: Criterion
    recipe: Recipe
    seed: int
    watch: Watch

    def __call__(self, candidate: Candidate) -> Trial[Candidate]:
        name, blocks = NETWORK if candidate.inputs and candidate.family != _CONSTANT else ORDERS, self.criterion.blocks
        if self.watch(math.nan):
            return Trial(name, candidate, failure="interrupted")
        try:
            found = fit(candidate.dataset(blocks.logs, blocks), candidate.recipe(self.recipe), self.seed, self.watch)
        except InputError as refusal:
            return Trial(name, candidate, failure=str(refusal))
        if self.recipe.repair and not found.stable:
            return Trial(name, candidate, failure="it is not stable")
        model = candidate.completed(found.model)
        return Trial(name, candidate, model, self.criterion(model), "it diverges on the log")


def _previews(space: SearchSpace) -> list[int]:
    return previews_for(space) if space.preview is None else [space.preview]


def _centre(shape: Candidate, delay: float, previews: Sequence[int]) -> int:
    """Returns the index of the preview that centres A / B on the delay."""
    return bisect_left(previews, round(min(delay + (shape.structure.na - shape.structure.nb) / 2, previews[-1])))


def _least(trials: Sequence[Trial[Candidate]]) -> Trial[Candidate]:
    return min(trials, key=lambda trial: trial.error.size)


def _has_peaked(tried: Sequence[Trial[Candidate]]) -> bool:
    """Returns whether a scan has had a model, and has gained nothing in its last few steps."""
    best = simplest_of_the_best(tried, 2 * SETTINGS.standard_errors) if tried else None
    return best is not None and best.model is not None and best not in tried[-SETTINGS.patience :]


@dataclass(frozen=True, eq=False)
class NetworkSearch:
    """A local search over orders, previews, low-passes and priors. Every fit is judged by the `criterion`."""

    plan: Plan
    criterion: Criterion
    workers: Workers
    watch: Watch

    def run(
        self, candidates: Sequence[Candidate], iterations: int = _SMALL, repair: bool = True
    ) -> list[Trial[Candidate]]:
        recipe = self.plan.recipe
        recipe = replace(
            recipe,
            # SK and L-BFGS seek the minimum that LM finds sooner. ARX seeks another.
            method="arx" if recipe.method == "arx" and iterations > _BRIEF else "lm",
            max_iterations=iterations if recipe.max_iterations is None else min(iterations, recipe.max_iterations),
            target_cost=None,
            noise=None,
            weighting=None,
            certify=False,
            repair=repair,
            insist=True,
        )
        trials = self.workers.jobs(
            _Fitter(self.criterion, recipe, self.plan.config.training.seed, self.watch), candidates
        )
        for trial in trials:
            form, inputs = trial.source.structure, ", ".join(signal.name for signal in trial.source.inputs) or "nothing"
            outcome = f"the held-out error is {100 * trial.error.size:.3g} %" if trial.model else trial.failure
            orders = f"na {form.na}, nb {form.nb} and preview {form.preview}"
            LOG.info("%s with %s, scheduled on %s: %s.", trial.name, orders, inputs, outcome)
        # A cluster returns copies, and candidates are compared by the identity of their physics.
        return [replace(trial, source=candidate) for trial, candidate in zip(trials, candidates, strict=True)]

    def input_sets(self, physics: Physics) -> list[tuple[Signal, ...]]:
        """Returns what the paper's network may read: the config's signals, without and with position."""
        space = physics.space
        periods = [signal for signal in physics.structure.signals if signal.period and not space.auto]
        named = tuple(dict.fromkeys([*space.named, *periods]))
        with_position = tuple(dict.fromkeys([*named, space.position])) if space.auto and space.revisits else named
        usable = (named, with_position) if physics.has_room_for(with_position) else (named,)
        return [inputs for inputs in dict.fromkeys(usable) if inputs]

    def _shapes(self, physics: Physics, offset: bool) -> list[Candidate]:
        form = self.plan.settings
        orders = dict.fromkeys(
            (
                max(na, form.least_order("a")) if form.na == "auto" else form.na,
                max(nb, form.least_order("b")) if form.nb == "auto" else form.nb,
            )
            for na, nb in SETTINGS.shapes
        )
        named, cutoff = physics.space.named, self.plan.cutoffs[0]
        return [Candidate(Structure(na, nb, 0, offset), _CONSTANT, named, physics, cutoff) for na, nb in orders]

    def _with_network(self, shape: Candidate, inputs: tuple[Signal, ...]) -> Candidate:
        offset = self.plan.space.offset is not False and any(signal.reference for signal in inputs)
        family = self.plan.settings.coefficients.screening()
        return replace(shape.reshaped(offset=shape.structure.offset or offset), family=family, inputs=inputs)

    def free_orders(self, physics: Physics, offset: bool, delays: Sequence[float]) -> list[Trial[Candidate]]:
        """Returns each shape with constant coefficients. Its preview starts where it centres A / B on a delay."""
        previews = _previews(physics.space)
        scans: list[tuple[Iterator[Candidate], list[Trial[Candidate]]]] = []
        for shape in self._shapes(physics, offset):
            for first in sorted({_centre(shape, delay, previews) for delay in delays}):
                scans.append((iter([shape.reshaped(preview=preview) for preview in previews[first:]]), []))
        known: dict[Structure, Trial[Candidate]] = {}  # the scans from two delays meet
        while going := [(c, tried) for rest, tried in scans if not _has_peaked(tried) and (c := next(rest, None))]:
            new = {candidate.structure: candidate for candidate, _ in going if candidate.structure not in known}
            known |= zip(new, self.run(list(new.values()), _BRIEF), strict=True)
            for candidate, tried in going:
                tried.append(known[candidate.structure])
        return list(dict.fromkeys(simplest_of_the_best(tried, 2 * SETTINGS.standard_errors) for _, tried in scans))

    def small_network(self, shapes: Sequence[Candidate]) -> Trial[Candidate]:
        """Returns the best small network of any shape on any set of inputs."""
        starts = [self._with_network(*pair) for pair in product(shapes, self.input_sets(shapes[0].physics))]
        if self.plan.recipe.method == "arx":  # which noise may leave with no stable fit at all but for a low-pass
            starts = [replace(start, cutoff=cutoff) for start in starts for cutoff in self.plan.cutoffs]
        trials = self.run(starts)
        best = _least(trials).source
        if (bare := best.physics.coupling).structure != best.physics.structure:  # forces may have stood in for it
            trials = self.run([replace(s, physics=bare) for s in starts if s.inputs == best.inputs]) + trials
        first, *further = (
            simplest_of_the_best(
                sorted((t for t in trials if t.source.inputs == inputs), key=lambda t: t.source.structure.nb)
            )
            for inputs in self.input_sets(shapes[0].physics)
        )
        for trial in further:  # a log covers the combinations of two signals far worse than each alone
            if helps(trial.error, first.error):
                return trial
        return first

    def climbed(self, trial: Trial[Candidate]) -> Trial[Candidate]:
        """Returns the trial after moving to the best neighbour for as long as that clearly gains.

        More terms or preview leave more to chance outside the log's band, so they must gain twice as clearly.
        """
        plan, seen = self.plan, [trial.source]
        for _ in range(max(min(SETTINGS.most_samples // plan.excerpt.count // 2, SETTINGS.patience + 1), 1)):
            around = trial.source.neighbours(plan.settings, previews_for(plan.space)[-1], plan.cutoffs)
            new, old, better = [candidate for candidate in around if candidate not in seen], trial.source.structure, []
            seen += new
            for other in self.run(new):
                form = other.source.structure
                is_larger = form.na > old.na or form.nb > old.nb or form.preview > old.preview
                if other.error.beats(trial.error, SETTINGS.standard_errors * (2 if is_larger else 1)):
                    better.append(other)
            if not better:
                break
            trial = _least(better)
        return trial

    def enlarged(self, small: Trial[Candidate]) -> Trial[Candidate]:
        """Returns the trial with the config's own function, which may want a stronger prior and a lower cut-off."""
        plan = self.plan
        full = replace(small.source, family=plan.settings.coefficients)
        if full == small.source or self.watch(math.nan):
            return small
        if plan.recipe.method == "lbfgs":  # which is for networks too large to try
            return replace(small, source=full)
        lower = [cutoff for cutoff in plan.cutoffs if cutoff and cutoff < (full.cutoff or 0)][:1]
        variants = product([full.cutoff, *lower], [full.inflation, 4 * full.inflation])
        trials = self.run([replace(full, cutoff=cutoff, inflation=inflation) for cutoff, inflation in variants], _FULL)
        # What lies above a cut-off is left to chance, so a lower one has to gain clearly.
        groups = [trials[:2] if plan.names_function else [*trials[:2], small], trials[2:]]
        best = simplest_of_the_best([_least(group) for group in groups if group], 2 * SETTINGS.standard_errors)
        return best if best.model or not plan.names_function else replace(small, source=full)
