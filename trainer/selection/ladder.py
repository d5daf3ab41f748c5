"""The ladder of models. Each rung starts from the ones below, and stays only if it earns its place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import MAX_SIGNALS, Signal, measured_columns
from lpvff.trainer.estimation.lowpass import settling
from lpvff.trainer.logs.checks import count_moves
from lpvff.trainer.physics import growth, offers
from lpvff.trainer.physics.loop import estimate_loop
from lpvff.trainer.physics.origin import previews_for, rigid_body
from lpvff.trainer.physics.regression import Solution
from lpvff.trainer.physics.sketch import Scope
from lpvff.trainer.progress import Progress
from lpvff.trainer.selection.candidates import Forces
from lpvff.trainer.selection.dynamics import Dynamics
from lpvff.trainer.selection.holdout import held_out_rows
from lpvff.trainer.selection.judge import CLEARLY, Judge
from lpvff.trainer.selection.plan import Plan
from lpvff.trainer.selection.trials import Fitter, Trial
from lpvff.trainer.selection.workers import Workers

PHYSICAL, MEMORY, POLES, ORDERS, NETWORK = "physical", "memory and periods", "poles", "free orders", "network"
# In a log of fewer moves, a flexible model passes the held-out stretches by learning the one trajectory by heart.
_MOVES = 8
STAGES = {PHYSICAL: growth.PHYSICAL, MEMORY: growth.MEMORY, POLES: growth.POLES}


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

    def _physical(self, scope: Scope) -> Solution:
        start = rigid_body(self.plan.excerpt, scope, self.plan.band.output, self.held_out)
        return growth.grow(start, growth.PHYSICAL)

    @cached_property
    def physical(self) -> Solution:
        """The yardstick: the physical model, whatever the config allows."""
        return self._physical(replace(self.plan.free_scope, named=()))

    @cached_property
    def judge(self) -> Judge:
        plan, scope = self.plan, self.plan.scope
        edge = settling(plan.band.scored) + (scope.na or 8) + math.ceil(max([0, *(s.delay for s in scope.named)]))
        scored = [mask.copy() for mask in self.held_out]
        for mask in scored:
            mask[:edge] = mask[max(len(mask) - edge - previews_for(scope)[-1], 0) :] = False
        if not any(mask.any() for mask in scored):
            raise InputError(
                f"too few samples: the longest experiment has {scope.longest}, which leaves none to judge a model on. "
                "Log for longer: some seconds of moves in both directions."
            )
        loop = estimate_loop(plan.excerpt, self.physical)
        return Judge(
            plan.excerpt,
            measured_columns(scope.named),
            scored,
            plan.band.output,
            plan.band.scored,
            self.physical.design.emphasis,
            loop,
        )

    def judged(self, solution: Solution, stage: growth.Stage = growth.PHYSICAL) -> Trial:
        whole = stage.finished(solution)
        return Trial(solution, whole.model, self.judge(whole.model), "it diverges on the log", Forces.of(whole))

    def _inputs(self, forces: Forces) -> list[tuple[Signal, ...]]:
        """For the network. Signals that the log covers only in some combinations are tried apart."""
        scope, sketch = forces.scope, forces.sketch
        periods = [signal for signal in sketch.signals if signal.period and not scope.auto]
        named = tuple(dict.fromkeys([*scope.named, *periods]))
        extras = [[scope.position]] * scope.revisits + [[scope.velocity, *offers.memories(sketch, scope)[:1]]]
        sets = [named, *(tuple(dict.fromkeys([*named, *extra])) for extra in extras * scope.auto)]
        return [s for s in dict.fromkeys(sets) if s and len({*s, *sketch.signals}) <= MAX_SIGNALS]

    def _linear_rungs(self) -> Iterator[Rung]:
        """Every term of theirs has passed a test of its own, so the held-out rows need only agree. Poles must show
        a clear gain, since they can also pass by learning the sensor's noise."""
        plan = self.plan
        is_free = plan.scope.auto and not (plan.scope.named or plan.settings.model_fields_set - {"scheduling"})
        best = self.judged(solution := self.physical if is_free else self._physical(plan.scope))
        yield Rung(PHYSICAL, best, True)
        for name, confidence in [(MEMORY, 0.0), (POLES, CLEARLY)][
            : plan.allows_terms * (1 + (plan.settings.nb == "auto"))
        ]:
            self.progress.stage(f"Trying {name}")
            solution = growth.explore(solution, STAGES[name], self.progress)
            trial = self.judged(solution, STAGES[name])
            is_new = name == MEMORY or bool(solution.sketch.b)
            yield Rung(name, trial, kept := is_new and trial.score.beats(best.score, confidence))
            best = trial if kept else best

    def climb(self) -> list[Rung]:
        """All rungs that were tried, from the bottom. The last one that was kept is the best."""
        plan = self.plan
        self.progress.stage("Fitting the physical model")
        rungs = list(self._linear_rungs())
        linear = top(rungs).trial
        assert linear.model and linear.forces
        if plan.allows_linear and count_moves([experiment.y for experiment in plan.excerpt.experiments]) < _MOVES:
            return rungs
        rungs = [replace(rung, kept=rung.kept and plan.allows_linear) for rung in rungs]

        def add(name: str, trial: Trial, may_ship: bool) -> None:
            rival = _rival(rungs)
            rungs.append(
                Rung(name, trial, may_ship and (trial.score.beats(rival.score) if rival else trial.error < math.inf))
            )

        self.progress.stage(f"Trying {ORDERS}")
        fitter = Fitter(self.judge, self.held_out, plan.recipe, plan.config.training.seed, self.progress)
        dynamics, inputs = Dynamics(plan, fitter, self.workers), self._inputs(linear.forces)
        shapes = dynamics.scan(linear.forces, linear.model.structure)
        add(ORDERS, dynamics.constant(shapes), not (plan.names_function and inputs))
        if inputs and not self.progress.interrupted:
            self.progress.stage("Trying the network")
            add(NETWORK, dynamics.network(shapes, inputs, _rival(rungs)), True)
        if _rival(rungs):
            return rungs
        if not self.progress.interrupted:
            raise InputError(f"no model could be fitted as the config asks: {rungs[-1].trial.failure}")
        best = min(rungs, key=lambda rung: rung.trial.error)
        return [replace(rung, kept=rung is best) for rung in rungs]


def top(rungs: Sequence[Rung]) -> Rung:
    return [rung for rung in rungs if rung.kept][-1]


def _rival(rungs: Sequence[Rung]) -> Trial | None:
    return top(rungs).trial if any(rung.kept for rung in rungs) else None
