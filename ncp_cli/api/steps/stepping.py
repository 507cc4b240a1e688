"""Taking a batch of paths through their steps.

Most steps come in blocks from `proposals.py`. The first step, and each that the verdict refuses, gets the
very run that `solve` would give it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array, anywhere
from ncp_cli.core.problem.state import State
from ncp_cli.solver.driver.stops import Stop
from ..runs import lookup
from ..runs.results import Records
from ..runs.runner import Job, Runner
from .proposals import Proposals, Proposer
from .scenario import Scenario

_CUT_SHORT = (Stop.RUNNING, Stop.INTERRUPTED, Stop.TIME_LIMIT)


class BlockTuning(NamedTuple):
    """How many steps are proposed before the verdict."""

    first: int = 64  # the verdict on a block costs about as much as so many steps
    longest: int = 1024  # longer blocks spread that cost no further
    working_set: int = 1_000_000  # numbers in the Jacobians of a block
    longest_pause: int = 64  # steps without proposals, where they are refused again and again


TUNING = BlockTuning()


@dataclass
class Keys(State):
    """Which step of which path each record is, and the state with which it began."""

    case: Array
    step: Array
    state: Array


@dataclass
class Ends(State):
    """Where each path stands."""

    stop: Array
    step: Array  # the number of its last row
    next_step: Array
    state: Array  # with which that step would begin
    x: Array  # from which it would start


class Walk(NamedTuple):
    """The kept steps of some paths, and their ends."""

    keys: Keys
    records: Records
    ends: Ends


class Stepping:
    """Advances some paths together. Those that fail or meet the condition drop out."""

    def __init__(self, scenario: Scenario, cases: Array, ends: Ends) -> None:
        self._scenario = scenario
        self._cases = cases
        self._ends = ends
        self._running = np.arange(len(cases))
        self._step = scenario.first_step
        self._keys = [Keys(cases, ends.step, ends.state)[self._running[:0]]]
        self._records = [Records(0, scenario.problem.n, 0)]
        self._unkept: tuple[Keys, Records] | None = None  # the latest step, in case it is the last
        self._proposer = Proposer.if_suited(scenario, ends.state, cases)
        footprint = len(cases) * (scenario.problem.F.footprint + ends.state.shape[1])
        self._longest = int(np.clip(TUNING.working_set // footprint, 1, TUNING.longest))
        self._length = TUNING.first
        self._refusals = 0  # of blocks in a row, at their first step
        self._pause = 1  # steps until the next proposal

    def run(self, advance: Callable[[int], None]) -> Walk:
        scenario = self._scenario
        budget = scenario.solver.settings(scenario.problem, 1).once_solved().budget
        with interruption.absorbed():
            while len(self._running) and not budget.is_over:
                paths = len(self._running)
                block = self._next_block()
                if interruption.is_requested():
                    break
                with interruption.held():
                    self._accept(block)
                advance(len(block.states) if scenario.count == 1 else paths - len(self._running))
        self._ends.stop[self._running] = budget.stop
        if self._unkept is not None:
            self._keep(*self._unkept)
        return Walk(State.joined(self._keys), State.joined(self._records), self._ends)

    def _next_block(self) -> Proposals:
        """The next steps of the running paths. Only in the last may a path have failed or ended."""
        ends = self._ends[self._running]
        paths = len(self._running)
        if self._proposer is None or self._pause:
            self._pause = max(self._pause - 1, 0)
            return self._solved(np.arange(paths))
        count = min(self._length, self._longest, self._scenario.last_step - self._step + 1)
        block = self._proposer.propose(ends.x, ends.state, self._cases[self._running], self._step, count)
        is_refused = (block.records.stops != Stop.SOLVED).reshape(-1, paths)
        is_last = anywhere(is_refused | self._meets_condition(block).reshape(-1, paths))
        if not is_last.any():
            self._length = min(2 * self._length, self._longest)
            self._refusals = 0
            return block
        last = int(is_last.argmax())
        self._proposer.forget()
        self._length = max(2 * last, 2)
        self._refusals = self._refusals + 1 if last == 0 and is_refused[0].all() else 0
        self._pause = min(2**self._refusals // 4, TUNING.longest_pause)
        rows = np.arange((last + 1) * paths)
        block = Proposals(block.records[rows], block.states[rows], block.following[rows])
        if is_refused[last].any():
            self._mend(block, last, np.flatnonzero(is_refused[last]))
        return block

    def _meets_condition(self, block: Proposals) -> Array:
        if self._scenario.has_condition:
            return block.following[:, -1] == 1
        return np.zeros(len(block.states), bool)

    def _mend(self, block: Proposals, last: int, refused: Array) -> None:
        """Solve the refused paths in the last step of a block, each from its solution before."""
        paths = len(self._running)
        rows = last * paths + refused
        starts = block.records.x[rows - paths] if last else None
        solved = self._solved(refused, self._step + last, block.states[rows], starts)
        block.records[rows] = solved.records
        block.following[rows] = solved.following

    def _solved(
        self, which: Array, step: int | None = None, states: Array | None = None, starts: Array | None = None
    ) -> Proposals:
        """Solve one step of some running paths, as `solve_many` would. By default it is their next."""
        scenario = self._scenario
        problem = scenario.problem
        runs = self._running[which]
        step = self._step if step is None else step
        states = self._ends.state[runs] if states is None else states
        starts = self._ends.x[runs] if starts is None else starts
        columns = scenario.columns(states, np.full(len(runs), step), self._cases[runs])
        has_start = not np.isnan(starts).any()
        is_warm = has_start and step > 1
        job = Job(problem, scenario.solver.warm if is_warm else scenario.solver, scenario.callback)
        runner = Runner(job, columns, starts if has_start else None)
        runner.run()
        results = runner.results
        failed = np.flatnonzero(~results.success & ~np.isin(results.stops, (*_CUT_SHORT, Stop.INVALID)))
        if is_warm and len(failed):  # after a jump, the model's own start may be the better one
            again = Runner(replace(job, solver=scenario.solver), columns.part(failed), None)
            again.run()
            results.records[failed[again.results.success]] = again.results.records[again.results.success]
        wanted = [lookup.find(problem.layout, problem.quantities, name) for name in scenario.following]
        following = np.hstack([np.empty((len(runs), 0)), *results.quantities(wanted)])
        return Proposals(results.records, states, following)

    def _accept(self, block: Proposals) -> None:
        """Record a block, move the paths on, and retire those that have ended."""
        scenario = self._scenario
        running = self._running
        paths = len(running)
        count = len(block.states) // paths
        steps = np.arange(self._step, self._step + count).repeat(paths)
        keys = Keys(np.tile(self._cases[running], count), steps, block.states)
        self._step += count

        last = np.arange(len(steps) - paths, len(steps))
        stops = block.records.stops[last]
        is_solved = stops == Stop.SOLVED
        has_met = is_solved & self._meets_condition(block)[last]
        has_ended = ~is_solved | has_met | (self._step > scenario.last_step)
        is_kept = steps % scenario.every == 0
        is_kept[last] |= has_ended
        self._keep(keys[is_kept], block.records[is_kept])
        unkept = last[~is_kept[last]]
        self._unkept = keys[unkept], block.records[unkept]

        ends = self._ends
        width = ends.state.shape[1]
        ends.step[running] = self._step - 1
        ends.next_step[running] = np.where(is_solved, self._step, self._step - 1)
        ends.state[running] = np.where(is_solved[:, None], block.following[last, :width], block.states[last])
        if count > 1:
            ends.x[running] = block.records.x[last - paths]
        ends.x[running[is_solved]] = block.records.x[last[is_solved]]
        if scenario.is_open_ended:
            stops[is_solved & ~has_met] = Stop.STEP_LIMIT
        ends.stop[running[has_ended]] = stops[has_ended]
        self._running = running[~has_ended]

    def _keep(self, keys: Keys, records: Records) -> None:
        if len(keys.step):
            self._keys.append(keys)
            self._records.append(records)
