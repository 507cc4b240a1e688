"""The compiler's passes: sets, params and variables in order; then `let`; players; pairs; leader; reports."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ncp_cli.core.errors import InputError, listed, printable, quoted
from ncp_cli.core.linalg import allowance
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.layout import Family, Layout
from ncp_cli.core.problem.params import Question
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Superior
from ..language import syntax as s
from ..language.limits import room_to_nest
from ..language.source import Fault
from .expressions.evaluator import Evaluator
from .graphs.graph import Graph
from .graphs.smoothing import Smoothing
from .outputs import Outputs, quantities
from .params import Params
from .programs.program import Program, compile_maps
from .recipe import Recipe
from .statements import assertions, definitions, goals, shorthand, states
from .statements.freed import Freed
from .statements.leader import Leader
from .statements.moving_bounds import MovingBounds
from .statements.optimisers import Optimisers, pairs_of_players
from .statements.pairing import Pairing
from .statements.players import Players
from .statements.spreading import spread
from .statements.variables import Variables
from .values.arithmetic import Undefined
from .values.domain import SCALAR
from .values.scope import Scope
from .values.sets import Tuples, axes_of
from .values.value import Space

Statement = TypeVar("Statement", bound=s.Node)


class NeedsResidues(InputError):
    """Raised where a number that was rounded to 0 may be what has made a formula undefined."""


class Compilation:
    """The graph of a file. The `tracked` params, or elements, become more inputs after the variables.

    With `defers_choices`, a condition or an index in them is decided only when the graph is evaluated.
    """

    def __init__(
        self,
        recipe: Recipe,
        tracked: Sequence[str] = (),
        keeps_sparse: bool = False,
        defers_choices: bool = False,
    ) -> None:
        recipe.check_params(recipe.params, sets_too=True)
        recipe.check_params(tracked)
        self.recipe = recipe
        self.scope = Scope(recipe.source, recipe.data_files)
        self.evaluator = Evaluator(self.scope)
        self.variables = Variables(self.evaluator)
        self._at = 0
        self._params = Params(recipe, self.evaluator)
        self.scope.keeps_residues = recipe.keeps_residues
        if defers_choices:
            self.scope.deferred = s.made_from(
                {split_name(key)[0] for key in tracked}, recipe.model.statements
            )
        self._assertions: list[s.Assertion] = []  # that use a name which is defined later
        self._freed: Freed | None = None
        self._moving: MovingBounds | None = None
        self._superior: Superior | None = None
        self._is_below_superior = False
        self.smoothing: Smoothing | None = None
        with self.reporting():
            self._compile(tracked, keeps_sparse)
        recipe.data_files.forget_cells()

    def _compile(self, tracked: Sequence[str], keeps_sparse: bool) -> None:
        """Run the passes in order."""
        question = self.recipe.question
        self.scope.statements, self.scope.aliases = shorthand.expand(self.recipe.model)
        self._declare()
        self.fixes = [spread(self.evaluator, fix) for fix in self.each(s.Fix)]
        self._own_variables = self.variables.size
        if question:
            self._free(question, tracked)
        optimisers = self._optimisers()
        self._begin_graph(tracked)
        self.scope.keeps_sparse = keeps_sparse
        self._track_params()
        if optimisers:
            optimisers.publish_multipliers()
        if self.recipe.is_smoothed:
            self.smoothing = Smoothing(self.scope.graph)
        self._define_lets()
        if question:  # which may name a report
            self._define_reports()
        self._add_conditions(optimisers)
        if self.smoothing:
            self.system.F = self.smoothing.outputs(self.system.F)
            self._define_lets()  # anew, since a report sees the user's own formulas
        if self.smoothing or not question:
            self._define_reports()
        self._define_steps()

    def _begin_graph(self, tracked: Sequence[str]) -> None:
        """Make the graph, now that all its inputs are known, and work out the bounds and the starts."""
        self.inputs = self._number_inputs(tracked)
        self.scope.graph = Graph(self.variables.size, params=sum(map(len, self.inputs.values())))
        self.variables.settle(self.fixes)
        if self._freed:
            self._freed.settle(self.variables)

    def _track_params(self) -> None:
        if self.inputs or self._freed:
            for node in self._definitions("param"):
                self._params.track(node, self.inputs, self._freed)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn a Fault into an error that shows its place, or else the statement at hand."""
        source = self.recipe.source
        try:
            with room_to_nest(), np.errstate(all="ignore"):
                yield
        except Fault as fault:
            if isinstance(fault, Undefined) and self.scope.has_cancelled:
                raise NeedsResidues from None
            if self.recipe.question and self.recipe.question.free:  # the file alone was sound
                freed = listed(list(self.recipe.question.free))
                fault.message += f" Freeing {freed} makes a variable of it, and of each param made from it."
            raise source.refusal(fault.placed(self._at)) from None
        except MemoryError:
            raise source.error(self._at, "This needs more memory than there is. Make it smaller.") from None

    def each(self, *kinds: type[Statement]) -> Iterator[Statement]:
        for node in self.scope.statements:
            if isinstance(node, kinds):
                self._at = node.at
                allowance.check()
                yield node

    def _definitions(self, keyword: str) -> Iterator[s.Definition]:
        return (node for node in self.each(s.Definition) if node.keyword == keyword)

    def _declare(self) -> None:
        """Define the sets and the params, and declare the variables, in the order of the file."""
        for node in self.each(s.Node):
            if isinstance(node, s.Definition | s.Variable):
                self.scope.announce(node.name, getattr(node, "keyword", "var"), node.at)
            elif isinstance(node, s.Function):
                self.scope.announce(node.name, "function", node.at)
        for node in self.each(s.Node):
            if isinstance(node, s.Variable):
                self.variables.declare(node)
                self.scope.graph = Graph(self.variables.size)
            elif isinstance(node, s.Definition) and node.keyword in ("set", "param"):
                self._params.define(node)
            elif isinstance(node, s.Assertion) and assertions.is_ready(self.evaluator, node):
                assertions.check(self.evaluator, node)
            elif isinstance(node, s.Assertion):
                self._assertions.append(node)
        if not self.variables.size:
            self._refuse_without_variables()

    def _refuse_without_variables(self) -> None:
        for pair in self.each(s.Pair):  # this names an unknown variable, if there is one
            self.evaluator.value(pair.first.left, self.evaluator.expand(pair.loop, SCALAR))
        if player := next(self.each(s.Player), None):
            raise Fault("Declare the variables that a player chooses, as in 'var q'.", player.choices[0].at)
        raise Fault("There are no variables. A whole problem can be one line: 'x perp x^2 - 2'.")

    def _free(self, question: Question, tracked: Sequence[str]) -> None:
        """Make variables of the question's params, and of the multipliers of the bounds that follow them."""
        scope = self.scope
        self._is_below_superior = question.objective is not None and goals.has_leaders(scope.statements)
        scope.statements = goals.restated(scope.statements, question, len(scope.source.text))
        self._freed = Freed(scope, self.variables, question, self._params.formulas_of)
        self._own_variables = self.variables.size
        self._moving = MovingBounds(self.evaluator, self.variables, self.fixes, self._freed.followers)
        self._assertions.clear()  # they have held for the values that the freed params start from
        if key := next(filter(self._freed.moves, tracked), None):
            raise InputError(f"{quoted(key)} is freed, or made from what is. Name another param.")

    def _optimisers(self) -> Optimisers | None:
        if any(isinstance(node, s.Player | s.Objective | s.Constraint) for node in self.scope.statements):
            return Optimisers(self.evaluator, self.variables)
        return None

    def _number_inputs(self, tracked: Sequence[str]) -> dict[str, Array]:
        inputs = {}
        first = self.variables.size
        for key in tracked:
            size = self.scope.symbols[key].space.size if key in self.scope.symbols else 1
            inputs[key] = np.arange(first, first + size)
            first += size
        return inputs

    @property
    def followers(self) -> set[str]:
        """The freed params, and those that are made from them."""
        return self._freed.followers if self._freed else set()

    def freezes_inputs(self) -> bool:
        """Whether an input has decided a size, a set or a branch. The graph then holds for one value."""
        symbols = self.scope.symbols
        frozen = self.scope.frozen & symbols.keys()
        is_named = any(split_name(key)[0] in frozen for key in self.inputs)
        return is_named or any(symbols[name].is_tracked for name in frozen)

    def _define_formula(self, node: s.Definition) -> None:
        with self.evaluator.provisionally():
            definitions.define_formula(self.evaluator, node)
        if self.inputs:
            definitions.track(self.evaluator, node)

    def _define_lets(self) -> None:
        for node in self._definitions("let"):
            self._define_formula(node)
        for assertion in self._assertions:
            assertions.check(self.evaluator, assertion)

    def _add_conditions(self, optimisers: Optimisers | None) -> None:
        """Make the `system`, and the slots of the `objectives` that the problem keeps."""
        pairing = Pairing(self.evaluator, self.variables, self._moving.pinned if self._moving else None)
        self._players: Players | None = None
        self._leader: Leader | None = None
        if optimisers and optimisers.players:
            self._players = Players(self.evaluator, self.variables, optimisers, pairing, self.smoothing)
        self._pair(pairing, optimisers)
        if self.recipe.question:
            self._ask(self.recipe.question, pairing, bool(optimisers and optimisers.leader.objective))
        if optimisers and optimisers.leader.objective:
            self._leader = Leader(self.evaluator, self.variables, optimisers.leader, pairing, self.smoothing)
        elif self.smoothing:
            self.smoothing.complete_game()
        self.system = self._leader.system if self._leader else pairing.finish()
        objective = optimisers.leader.objective if optimisers else None
        self._infinite_rows = optimisers.infinite_rows if optimisers else None
        self._origins = pairing.origins(self.system, objective.at if objective else -1)
        own = [each.objectives for each in (self._players, self._leader) if each]
        self.objectives = np.concatenate(own) if sum(map(len, own)) else None

    def _ask(self, question: Question, pairing: Pairing, has_objective: bool) -> None:
        """Add the question's targets or its objective, and the conditions of the bounds that move."""
        assert self._freed is not None and self._moving is not None
        self._moving.impose(pairing, self._players.owners if self._players else None)
        targets = goals.add_targets(self.evaluator, question, pairing, len(self.scope.source.text))
        if question.objective is not None:
            slot = goals.name_objective(self.evaluator, question.objective)
        if self._is_below_superior:
            freed = np.arange(self._freed.span.start, self._freed.span.stop)
            self._superior = Superior(freed, Outputs(self.scope.graph, np.array([slot])), question.sense)
            if not has_objective:
                pairing.claim(freed, len(self.scope.source.text))
        elif not has_objective:
            goals.check_counts(self._freed.span.stop - self._freed.span.start, targets)

    def _pair(self, pairing: Pairing, optimisers: Optimisers | None) -> None:
        """Add the market's pairs, and the equations."""
        foreseen = {
            pair for group in (optimisers.players if optimisers else ()) for pair in group.pairs.values()
        }
        for pair in pairs_of_players(self.scope.statements):
            if pair not in foreseen and optimisers and optimisers.leader.objective:
                line = self.scope.source.line(pair.at)
                guess = f"The pair of {line} is taken as the market's. A player below a leader foresees none."
                self.scope.guesses[guess] = None
        for two_sided in (False, True):  # `0 <= x perp F >= 0` must know whether x has another pair
            for pair in self.each(s.Pair):
                if (pair.first.operator is not None) == two_sided and pair not in foreseen:
                    pairing.pair(pair)
        for equation in self.each(s.Equation):
            pairing.equation(equation)

    def _define_reports(self) -> None:
        self.scope.is_reporting = True
        for node in self._definitions("report"):
            self._define_formula(node)
        self.scope.is_reporting = False

    def _define_steps(self) -> None:
        self.scope.is_reporting = True
        states.define(self.evaluator, self.each(s.Next))
        if self.recipe.until is not None:
            states.define_until(self.evaluator, self.recipe.until)
        self.scope.is_reporting = False

    def _points(self, keyword: str) -> list[Array]:
        nodes = (node for node in self.each(s.Point) if node.keyword == keyword)
        if self._freed is None:
            return [self.variables.point(node, self.variables.size - self._own_variables) for node in nodes]
        # The file's lines know nothing of the question's variables.
        own = self._freed.span.start
        added = np.nan_to_num(self.variables.start[own:])
        points = (self.variables.values(node) for node in nodes if keyword == "start")
        return [np.append(np.resize(point, own), added) for point in points]

    def _starts(self) -> list[Array]:
        variables = self.variables
        starts = self._points("start")
        is_given = ~np.isnan(variables.start)
        if is_given.any():
            starts.append(np.where(is_given, variables.start, np.clip(0, variables.lower, variables.upper)))
        return starts

    def _headers(self) -> dict[str, str]:
        headers = {"name": "", "about": "", "source": ""}
        source = self.recipe.source
        for header in (each for each in self.each(s.Header) if not source.is_included(each.at)):
            headers[header.key] = f"{headers[header.key]} {printable(header.text)}".strip()
        headers["name"] = headers["name"] or printable(Path(source.name).stem)
        return headers

    def _sets(self) -> dict[str, Family]:
        """Each set as a family of its members, by which a slice can be named later."""
        found = {}
        for name, members in self.scope.sets.items():
            flat = members.flat if isinstance(members, Tuples) else None
            found[name] = Space(axes_of(members), flat).family(name)
        return found

    def problem(self) -> Problem:
        """Turn the graph into maps, and return the Problem."""
        variables = self.variables
        system = self.system
        graph = self.scope.graph
        F, G, overdetermined = compile_maps(graph, system.outputs)
        assert F is not None
        headers = self._headers()
        problem = Problem(
            F,
            variables.lower,
            variables.upper,
            system.lower,
            system.upper,
            Layout(variables.layout.families, self._sets()),
            G=G,
            overdetermined=overdetermined,
            multipliers=variables.size - self._own_variables,
            starts=tuple(self._starts()),
            solutions=tuple(self._points("solution")),
            unpaired=tuple(system.unpaired),
            origins=self._origins,
            infinite_rows=self._infinite_rows,
            quantities=quantities(self.scope),
            tables=tuple(map(str, self.scope.tables.values())),
            guesses=tuple(self.scope.guesses),
            superior=self._superior,
            states=tuple(dict.fromkeys(line.target.name for line in self.each(s.Next))),
            name=headers["name"],
            about=headers["about"],
            source=headers["source"],
        )
        if self.objectives is None:
            return problem
        objectives = self.objectives_program(F.dense)
        players = self._players if self._players and len(self._players.senses) else None
        game = players.game(self._own_variables, objectives) if players else None
        if self._leader is None:
            return replace(problem, game=game)
        problem = replace(problem, programme=self._leader.programme(objectives, game))
        problem.streamlined  # noqa: B018 - every descent needs this code, so it is part of compiling
        return problem

    def objectives_program(self, is_dense: bool, variables: int | None = None) -> Program:
        """The objectives of the players, and then that of the leader."""
        assert self.objectives is not None
        program = Program(self.scope.graph, self.objectives, variables)
        program.dense = is_dense and bool(self._leader and self._players)  # only cuts take its Jacobian
        return program

    @property
    def can_be_smoothed(self) -> bool:
        """Whether optimisers meet kinks, or pairs that are written as products."""
        has_kinks = self.scope.graph.has_differentiated_kinks
        if self._leader:
            return has_kinks or bool(self._leader.products)
        is_plain_game = self._players and not (self._players.pairs or self.system.unpaired)
        return has_kinks and bool(is_plain_game)
