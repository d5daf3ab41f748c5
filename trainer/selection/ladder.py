"""The ladder of models. Each rung starts from the ones below, and stays only if it earns its place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import MAX_SIGNALS, Signal, measured_columns
from lpvff.trainer.estimation.lowpass import lowpass, settling
from lpvff.trainer.estimation.progress import Progress
from lpvff.trainer.logs.checks import moves_in
from lpvff.trainer.physics import growth
from lpvff.trainer.physics.coupling.fitting import lagged, recoupled
from lpvff.trainer.physics.loop import estimate_loop
from lpvff.trainer.physics.origin import first_model, per_axis, previews_for
from lpvff.trainer.physics.regression import Solution
from lpvff.trainer.physics.sketch import Scope
from lpvff.trainer.physics.spectra import trusted
from lpvff.trainer.selection.candidates import Forces
from lpvff.trainer.selection.dynamics import Dynamics, simplest_best
from lpvff.trainer.selection.holdout import held_out_rows
from lpvff.trainer.selection.judge import FAILED, Judge, Score
from lpvff.trainer.selection.plan import Plan
from lpvff.trainer.selection.trials import Fitter, Trial
from lpvff.trainer.selection.workers import Workers

PHYSICAL, COUPLING, MEMORY, POLES = "physical", "coupling", "memory and periods", "poles"
LAGS, ORDERS, NETWORK = "lags", "free orders", "network"
# In a log of fewer moves, a flexible model passes the held-out stretches by learning the one trajectory by heart.
_MOVES = 8
# What free orders or a network must divide the error by. In closed loop they gain up to about 1.6 on any log, held-out
# rows included, by learning how the feedback meets disturbances. That does harm to a feedforward.
_FLEXIBLE_GAIN = 2.0
STAGES = {
    PHYSICAL: growth.PHYSICAL,
    COUPLING: growth.COUPLING,
    MEMORY: growth.MEMORY,
    POLES: growth.POLES,
    LAGS: growth.MEMORY,
}


@dataclass(frozen=True, eq=False)
class Rung:
    name: str
    trial: Trial
    kept: bool


@dataclass(frozen=True, eq=False)
class Ladder:
    plan: Plan
    workers: Workers
    progress: Progress

    @cached_property
    def held_out(self) -> list[NDArray[np.bool_]]:
        return held_out_rows(self.plan.excerpt)

    def _first(self, scope: Scope) -> Solution:
        return first_model(self.plan.excerpt, scope, self.plan.band.output, self.held_out)

    @cached_property
    def base(self) -> Solution:
        """What the other rungs grow from: the physical model as far as the config allows it, with any coupling."""
        self.progress.stage("Fitting the physical model")
        return self._first(self.plan.scope)

    @cached_property
    def _free(self) -> Solution:
        """The same, whatever the config allows. Coupled axes may need their measured signals to show their delay."""
        free = self.plan.free_scope
        free = free if free.motions else replace(free, named=())
        return self.base if vars(free) == vars(self.plan.scope) else self._first(free)

    @cached_property
    def physical(self) -> Solution:
        """The yardstick: the gains of a drive."""
        return per_axis(self._free, self.plan.excerpt)

    @cached_property
    def _solutions(self) -> dict[str, Solution]:
        """The rungs whose weights enter linearly, as far as the config allows them."""
        plan, solution = self.plan, self.base
        solutions = {COUPLING if plan.scope.motions else PHYSICAL: solution}
        for name in [MEMORY, *[POLES] * (plan.settings.nb == "auto")] * plan.allows_terms:
            self.progress.stage(f"Trying {name}")
            solution = growth.explore(solution, STAGES[name], self.progress, self.workers.chunks)
            solutions[name] = solution = recoupled(solution) if name == MEMORY else solution
        return solutions

    def _with_lags(self) -> Trial | None:
        """They start again from the base, since friction states and poles have stood in for them on the way up."""
        if not self.plan.scope.motions or self.progress.interrupted or not (solution := lagged(self.base)):
            return None
        self.progress.stage(f"Trying {LAGS}")
        if self.plan.allows_terms:
            solution = recoupled(growth.grow(solution, STAGES[LAGS], self.progress))
        return self.judged(solution, STAGES[LAGS])

    @cached_property
    def judge(self) -> Judge:
        plan, scope = self.plan, self.plan.scope
        edge = settling(plan.band.scored) + (scope.na or 8) + math.ceil(max([0, *(s.delay for s in scope.named)]))
        usable = [np.ones_like(mask) for mask in self.held_out]
        for mask in usable:
            mask[:edge] = mask[max(len(mask) - edge - previews_for(scope)[-1], 0) :] = False
        if not any(held[mask].any() for held, mask in zip(self.held_out, usable, strict=True)):
            raise InputError(
                f"too few samples: the longest experiment has {scope.longest}, which leaves none to judge a model on. "
                "Log for longer: some seconds of moves in both directions."
            )
        trust = trusted(list(self._solutions.values())[-1]).design.emphasis
        loop = estimate_loop(self._free)
        return Judge(
            plan.excerpt,
            measured_columns(scope.named),
            self.held_out,
            usable,
            plan.band.output,
            plan.band.scored,
            trust,
            loop,
        )

    def judged(self, solution: Solution, stage: growth.Stage = growth.PHYSICAL) -> Trial:
        whole = stage.finished(solution)
        return Trial(solution, whole.model, self.judge(whole.model), "it diverges on the log", Forces.of(whole))

    def _inputs(self, forces: Forces) -> list[tuple[Signal, ...]]:
        """For the network: the config's signals, without and with position. Friction is left to the terms, since a
        network on velocity learns how the feedback behaves at rest."""
        scope, sketch = forces.scope, forces.sketch
        periods = [signal for signal in sketch.signals if signal.period and not scope.auto]
        named = tuple(dict.fromkeys([*scope.named, *periods]))
        sets = [named, tuple(dict.fromkeys([*named, *[scope.position] * (scope.auto and scope.revisits)]))]
        return [
            s for s in dict.fromkeys(sets) if s and len({*s, *(x for x in sketch.signals if x.clamped)}) <= MAX_SIGNALS
        ]

    def _linear_rungs(self) -> Iterator[Rung]:
        """Every term of theirs has passed a test of its own, so the held-out rows need only agree."""
        best = None
        for name, solution in self._solutions.items():
            trial = self.judged(solution, STAGES[name])
            is_new = name != POLES or bool(solution.sketch.b)
            kept = best is None or (is_new and trial.score.beats(best.score, confidence=0))
            best = trial if kept else best
            yield Rung(name, trial, kept)

    def _flexible_rungs(self, below: Sequence[Rung], linear: Trial) -> list[Rung]:
        """Free orders and the network, on the forces of the best `linear` rung."""
        plan, rungs = self.plan, list[Rung]()
        assert linear.model and linear.forces

        def gains(trial: Trial, power: float) -> bool:
            """Over the best linear rung, if that may ship: that power of the factor that it needs."""
            return is_far_below(trial.score, linear.score, power) if plan.allows_linear else math.isfinite(trial.error)

        def earns(trial: Trial) -> bool:
            kept = [rung.trial.score for rung in (*below, *rungs) if rung.kept]
            return gains(trial, 1) and trial.score.beats(kept[-1] if kept else FAILED)

        self.progress.stage(f"Trying {ORDERS}")
        fitter = Fitter(self.judge, self.held_out, plan.recipe, plan.config.training.seed, self.progress)
        dynamics, inputs = Dynamics(plan, fitter, self.workers), self._inputs(linear.forces)
        forces, offset = linear.forces, linear.model.structure.offset
        if plan.allows_linear and _is_at_the_noise(linear, *(scouts := dynamics.scouts(forces, offset, inputs))):
            return [Rung(name, trial, False) for name, trial in zip((ORDERS, NETWORK), scouts, strict=False)]

        # A delay trades off against the lag of poles, so that of a model with poles may be too long.
        shapes = dynamics.scan(forces, offset, [self._free.sketch.delay, forces.sketch.delay])
        trial = simplest_best(shapes)
        rungs.append(Rung(ORDERS, trial, earns(trial) and not (plan.names_function and inputs)))
        if inputs and not self.progress.interrupted:
            self.progress.stage("Trying the network")
            # Each step costs more than the one before, and is taken only while the network may yet earn its place.
            trial = dynamics.screen(shapes, inputs)
            trial = dynamics.climb(trial) if gains(trial, 1 / 4) else trial
            trial = dynamics.enlarged(trial) if gains(trial, 1 / 2) else trial
            rungs.append(Rung(NETWORK, trial, earns(trial)))
        return rungs

    def climb(self) -> list[Rung]:
        """All rungs that were tried, from the bottom. The last one that was kept is the best."""
        plan, rungs = self.plan, list(self._linear_rungs())
        linear = top(rungs).trial
        if trial := self._with_lags():
            rungs.append(Rung(LAGS, trial, is_far_below(trial.score, linear.score) and trial.score.beats(linear.score)))
            linear = top(rungs).trial
        paths = [lowpass(experiment.y, plan.band.output) for experiment in plan.excerpt.experiments]
        if plan.allows_linear and not (plan.allows_flexible and len(moves_in(paths)) >= _MOVES):
            return rungs
        rungs = [replace(rung, kept=rung.kept and plan.allows_linear) for rung in rungs]
        rungs += self._flexible_rungs(rungs, linear)
        if any(rung.kept for rung in rungs):
            return rungs
        if not self.progress.interrupted:
            raise InputError(f"no model could be fitted as the config asks: {rungs[-1].trial.failure}")
        best = min(rungs, key=lambda rung: rung.trial.error)
        return [replace(rung, kept=rung is best) for rung in rungs]


def _is_at_the_noise(linear: Trial, orders: Trial, network: Trial | None = None) -> bool:
    """Models so unlike each other leave the same error only if it is the noise, and then no more work can help.

    A network that has yet to learn its prior may lag behind. One that is far behind has gone astray, and tells nothing.
    """
    tie, varying = _FLEXIBLE_GAIN ** (1 / 4), (network or orders).error
    lowest = linear.error / tie
    return lowest < orders.error < linear.error * tie and lowest < varying < linear.error * _FLEXIBLE_GAIN


def is_far_below(score: Score, linear: Score, power: float = 1, untested: float = 0) -> bool:
    """In all rows too. A model that gains less where it was fitted owes the rest to held-out rows that were easy.

    What it does that is `untested` counts as its error.
    """
    factor = math.pow(_FLEXIBLE_GAIN * score.exposure(linear), power)
    overall = max(factor * score.overall, _FLEXIBLE_GAIN * untested)
    return factor * score.error < linear.error and overall <= linear.overall


def top(rungs: Sequence[Rung]) -> Rung:
    return [rung for rung in rungs if rung.kept][-1]
