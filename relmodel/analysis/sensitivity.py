"""What a choice hangs on: each decision, each rate, each price and each limit."""

import contextlib
import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from relmodel.analysis.alternatives import list_best, results_of
from relmodel.analysis.listed_ranges import ListedWhatIf, WholeMenu
from relmodel.analysis.ranges import HIGHEST, LOWEST, Change, WhatIf
from relmodel.answers.alternatives import Alternatives
from relmodel.answers.base import Fields
from relmodel.answers.result import Result
from relmodel.answers.sensitivity import Review, Sensitivity
from relmodel.basics.clock import StoppedError
from relmodel.basics.decimals import precisely
from relmodel.compiling.elimination import Elimination
from relmodel.engines.choice import run_engines
from relmodel.errors import ProblemError, listed, quoted
from relmodel.instance.design import Design
from relmodel.instance.route import Route
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.language.rules import Condition, limit
from relmodel.problem.evaluator import Score
from relmodel.problem.factors import with_price, with_rate
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.task import Task
from relmodel.solving.asking import Request, bounded_instance
from relmodel.solving.figures import plain_amount
from relmodel.solving.methods import checked_settings, result_of
from relmodel.solving.optimum import Optimum, finished, optimum, with_its_best_tie
from relmodel.solving.proof import Proof

_RUNNERS_UP = 6  # in a review, with the best
_LISTED = 60  # designs, which answer most decisions and overtake the best first
_RIVALS = 8  # from each source. Each costs some evaluations, and may save a proof
_FEW_BLOCKS = 20  # with more, one proof for each decision is faster than a long list
_STRICTLY = Decimal("1e-8")  # the share by which a design has to be better to count as that

_Watch = Callable[[int, int | None], None]


def sensitivity(
    problem: Any, *, time_limit: float | None = None, progress: _Watch | None = None
) -> Sensitivity:
    """Find what the best design hangs on, with a proof for each figure.

    Parameters
    ----------
    problem : Redundancy, Layout or a model from `build`
    time_limit : float, optional
        In seconds. After that, or Ctrl-C, `missing` names what was not reached.
    progress : function, optional
        It is called with the questions that are answered, and their number.

    Returns
    -------
    Sensitivity
        It has the optimum as `result`, and the tables `decisions`, `data`, `prices` and `limits`.

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, use={"cost": 4})
    >>> found = rm.sensitivity(rm.Redundancy(subsystems=[pump], limits={"cost": 10}))
    >>> found.decisions["pump"].design, found.limits["cost"]
    ({'pump': {'pump': 1}}, {'next': 12, 'unreliability': 0.001})
    """
    return _Study(problem, time_limit, progress).sensitivity()


def review(
    problem: Any, *, time_limit: float | None = None, progress: _Watch | None = None
) -> Review:
    """The optimum, its runners-up and its sensitivity, as one report."""
    study = _Study(problem, time_limit, progress)
    found = study.sensitivity()
    runners_up = study.listed
    if runners_up:
        points = runners_up.points[:_RUNNERS_UP]
        proved = min(runners_up.proved, len(points))
        is_complete = runners_up.complete or proved == _RUNNERS_UP
        runners_up = dataclasses.replace(
            runners_up, points=points, proved=proved, complete=is_complete
        )
    result = found.result
    return Review(
        result=result,
        alternatives=runners_up,
        sensitivity=found,
        problem=result.problem,
        warnings=result.warnings,
        unused=result.unused,
    )


class _Study:
    def __init__(self, problem: Any, time_limit: float | None, progress: _Watch | None) -> None:
        self.settings = checked_settings("auto", "auto", None, time_limit, 0, True, None)
        self.clock = self.settings.clock
        self.request = Request.of(problem, self.clock)
        self.problem = self.request.problem
        self.task = self.request.task
        if self.problem.system.is_tuned:
            self.settings = dataclasses.replace(self.settings, gap=DEFAULT_GAP)
        self.progress = progress
        self.listed: Alternatives | None = None
        self.missing: list[str] = []
        self.notes: list[str] = []
        self.questions: list[tuple[str, Callable[[], None]]] = []
        self.ranges: list[tuple[Fields, str, Callable[[], None]]] = []
        self.decisions: dict[str, Result | None] = {}
        self.limits: dict[str, Fields] = {}
        # Designs that other questions came upon. One of them often ends a range.
        self.near: dict[str | None, list[Design]] = defaultdict(list)
        self.past_a_limit: list[Design] = []

    def sensitivity(self) -> Sensitivity:
        data: list[Fields] = []
        prices: list[Fields] = []
        with self.clock.catching_interrupt():
            self.instance = bounded_instance(self.task)
            self.first = optimum(self.instance, self.settings)
            last = self.first.last
            result = result_of(self.first, self.request.asked, self.settings)
            result = self.request.finished(result, last.best, last.variables)
            self.settings = dataclasses.replace(self.settings, route=Route(), needs_a_proof=True)
            if last.best and self.first.proved:
                self.best = last.best
                self._ask_about_decisions()
                self._ask_about_limits()
                data = self._ask_about_data()
                prices = self._ask_about_prices()
                self._answer()
            elif not self.first.proved:
                self.missing.append("a proof of the optimum, which all four tables need")
        return Sensitivity(
            result=result,
            decisions=self.decisions,
            data=data,
            prices=prices,
            limits=self.limits,
            complete=not self.missing,
            missing=self.missing,
            understood=result.understood or "",
            notes=self.notes,
            warnings=result.warnings,
            unused=result.unused,
            seconds=self.clock.elapsed,
            problem=self.problem,
        )

    def _in_order(self) -> Iterator[tuple[str, Callable[[], None]]]:
        """What is read first comes first. Of the ranges, those are the rates that swing most."""
        yield from self.questions
        self.ranges.sort(key=lambda each: (each[0].get("low") or 0) - (each[0].get("high") or 0))
        yield from ((label, question) for _, label, question in self.ranges)

    def _answer(self) -> None:
        for done, (label, question) in enumerate(self._in_order()):
            if self.progress:
                self.progress(done, len(self.questions) + len(self.ranges))
            try:
                self.clock.check()
                question()
            except StoppedError:
                self.missing.append(label)
            except ProblemError as error:
                # The changed problem may have no optimum, or be too large.
                self.missing.append(label)
                self.notes.append(f"No answer for {label}: {error}")

    def _ask_about_decisions(self) -> None:
        if self.problem.system.is_tuned:
            self.notes.append(
                "The decisions, the limits and the ranges of the data and the prices do not apply: "
                "with a range of reliability, any change gives another design."
            )
            return
        portion = dataclasses.replace(self.settings, clock=self.clock.portion(self.clock.left / 4))
        count = (
            _RUNNERS_UP
            if self.instance.is_plain and self.instance.blocks > _FEW_BLOCKS
            else _LISTED
        )
        with contextlib.suppress(ProblemError):  # too many to rank
            self.listed = list_best(self.request, self.instance, self.first, count, None, portion)
        for block in self.problem.system.own_blocks:
            self.questions.append((f"the decision on {block}", partial(self._decide, block)))

    def _decide(self, block: str) -> None:
        if self.problem.is_layout:
            self._decide_a_position(block)
            return
        own = self.best.design.decision(block)
        for point in self.listed.points[: self.listed.proved] if self.listed else ():
            if Design.of(point.design or {}).decision(block) != own:
                self.decisions[block] = point
                return
        index = self.problem.blocks.index(block)
        whole = self.whole_menu
        other = Proof(whole.instance if whole else self.instance, self.settings)
        other.excluded = self.best.design, index
        if whole:
            run_engines(other, self.settings, whole.menu.only(whole.contenders_beside(index)))
            whole.met += map(whole.choice_of, other.designs)
        else:
            finished(other)
        last = with_its_best_tie(other, self.settings).last if other.done else other
        if not last.done:
            raise StoppedError
        found = [(last.best, last.variables)] if last.best else []
        self.near[block] += other.designs
        self.decisions[block] = next(iter(results_of(self.request, found, other.method)), None)

    def _decide_a_position(self, position: str) -> None:
        """A layout's list leaves out the mirror images, which do differ in their positions."""
        placed = {("count", position, self.best.design[position]): Fraction(1)}
        last = self._proved(self.task.within(Condition("another", placed, None, Fraction(0)))).last
        self.near[position] += last.designs
        found = [(last.best, last.variables)] if last.best else []
        self.decisions[position] = next(iter(results_of(self.request, found, "search")), None)

    def _parts(self) -> Iterator[tuple[str | None, Part]]:
        problem = self.problem
        if isinstance(problem, Layout):
            yield from ((None, part) for part in problem.parts)
            return
        assert isinstance(problem, Redundancy)
        for subsystem in problem.subsystems:
            for part in subsystem.parts:
                is_in_the_tree = not part.has_failure_data and problem.tree
                if is_in_the_tree:
                    part = problem.catalogue[subsystem.name][part.name]
                yield subsystem.name, part

    def _ask_about_data(self) -> list[Fields]:
        rows = []
        without_a_rate = []
        stages = {each.name: each for each in self.problem.system.stages}
        for block, part in self._parts():
            if not _has_a_rate(part, stages.get(block or "")):
                without_a_rate.append(quoted(part.name))
                continue
            what_if = self._what_if(block, part, with_rate)
            row = Fields(subsystem=block, part=part.name, low=None, high=None)
            rows.append(row)
            # A swing needs no proof, so it goes before all questions that do.
            label = f"the swing of {_named(block, part)}"
            self.questions.insert(0, (label, partial(self._swing, what_if, row)))
            self._ask_for_a_range(what_if, row, "rate")
        if without_a_rate:
            self.notes.append(
                f"The data leave out {listed(without_a_rate)}, with no rate that could be varied."
            )
        return rows

    def _swing(self, what_if: WhatIf, row: Fields) -> None:
        for key, factor in (("low", Decimal("0.5")), ("high", Decimal(2))):
            score = what_if.score(self.best.design, factor) if self._uses(what_if) else self.best
            row[key] = float(score.unreliability)
            for name in (each.name for each in self.problem.scenarios if each.stands_apart):
                own = row.setdefault("scenarios", {}).setdefault(name, {})
                own[key] = float(score.by_scenario[name].q)

    def _ask_about_prices(self) -> list[Fields]:
        terms = [self.task.objective.terms, *(each.terms for each in self.task.conditions)]
        if not any(("use", "cost") in self.task.written_out(each) for each in terms):
            self.notes.append("The prices do not apply: cost is neither limited nor minimised.")
            return []
        rows = []
        for block, part in self._parts():
            if any(each.use.get("cost") for each in part.with_devices):
                rows.append(Fields(subsystem=block, part=part.name))
                self._ask_for_a_range(self._what_if(block, part, with_price), rows[-1], "price")
        return rows

    def _what_if(self, block: str | None, part: Part, change: Change) -> WhatIf:
        asked = self.task, self.best, block, part, change, self.settings
        if ListedWhatIf.suits(self.problem, block, part) and self.whole_menu:
            return ListedWhatIf(self.whole_menu, *asked)
        return WhatIf(*asked)

    @cached_property
    def whole_menu(self) -> WholeMenu | None:
        with contextlib.suppress(StoppedError):
            self.clock.check()
            return WholeMenu.of(self.instance, self.clock)
        return None

    def _uses(self, what_if: WhatIf) -> bool:
        design = self.best.design
        name = what_if.part.name
        return name in (design.values() if what_if.block is None else design[what_if.block])

    def _ask_for_a_range(self, what_if: WhatIf, row: Fields, figure: str) -> None:
        is_a_price = what_if.change is with_price
        holds_between = self._holds_between(what_if)
        row.update(holds_from=None, holds_to=None, holds_between=holds_between, complete=False)

        def find() -> None:
            ends = []
            for farthest in (LOWEST, HIGHEST):
                what_if.rivals = self._rivals(what_if.block)
                is_idle = farthest > 1 and not self._uses(what_if) and self._is_less_better
                # A higher price that is only limited rules designs out, and lets none in.
                only_narrows = farthest > 1 and is_a_price and not self._minimizes_cost
                needs_proof = not (only_narrows and self._is_less_better)
                ends.append(None if is_idle else what_if.end(farthest, needs_proof))
                if ends[-1]:
                    self.near[what_if.block] += what_if.rivals[:1]
            row.update(holds_from=ends[0], holds_to=ends[1], complete=True)

        if not self.problem.system.is_tuned:
            label = f"the range of the {figure} of {_named(what_if.block, what_if.part)}"
            self.ranges.append((row, label, find))

    def _holds_between(self, what_if: WhatIf) -> bool:
        """Whether a rival that is better at some factor is better at all that lie further out."""
        if not self._is_less_better:
            return False
        if not self._uses(what_if):  # the design stands still, and its rivals move one way
            return True
        # A price moves the total or a limit's row linearly. With both, a rival that has become
        # better may cease to fit.
        rows = (self.task.written_out(each.terms) for each in self.task.conditions)
        is_limited = any(("use", "cost") in terms for terms in rows)
        return what_if.change is with_price and not (is_limited and self._minimizes_cost)

    @cached_property
    def _minimizes_cost(self) -> bool:
        return ("use", "cost") in self.task.objective.terms

    @cached_property
    def _is_less_better(self) -> bool:
        """Then a part that is not used gains nothing by failing more often, or by costing more."""
        terms = [
            self.task.objective.terms,
            *(row.terms for x in self.task.conditions for row in x.rows()),
        ]
        rewards_use = any(term[0] == "use" and k < 0 for own in terms for term, k in own.items())
        return self.problem.system.is_coherent and not rewards_use

    def _rivals(self, block: str | None) -> list[Design]:
        """The list's best design for each other decision on the block, and those met since."""
        rivals: dict[Any, Design] = {}
        other = self.decisions.get(block or "")
        listed = self.listed.points[1:] if self.listed else []
        for point in [other, *listed] if other else listed:
            design = Design.of(point.design or {})
            rivals.setdefault(design.decision(block) if block else len(rivals), design)
        known = [*list(rivals.values())[:_RIVALS], *self.near[block][-_RIVALS:], *self.past_a_limit]
        return [each for at, each in enumerate(known) if each not in known[:at]]

    def _ask_about_limits(self) -> None:
        limited = dict.fromkeys(
            filter(None, (each.limited_resource for each in self.task.conditions))
        )
        if not limited:
            self.notes.append("The limits do not apply: there are none.")
        for resource in () if self.problem.system.is_tuned else limited:
            self.questions.append((f"the limit on {resource}", partial(self._raise, resource)))

    def _raise(self, resource: str) -> None:
        others = tuple(each for each in self.task.conditions if each.limited_resource != resource)
        free = dataclasses.replace(self.task, conditions=others)
        better = self._better(free)
        least = self._best_of(better.minimizing(resource)) if better else None
        if not least:
            self.limits[resource] = Fields(next=None, unreliability=None)
            return
        amount = least.use[resource]
        self.past_a_limit.append(least.design)
        if free.objective.is_total:
            least = self._best_of(free.within(limit(resource, amount))) or least
        self.limits[resource] = Fields(
            next=plain_amount(amount), unreliability=float(least.unreliability)
        )

    def _better(self, task: Task) -> Task | None:
        """The task of designs that are better than the best; None if none can be."""
        objective = task.objective
        if not objective.is_total:
            with precisely():
                target = 1 - self.best.unreliability * (1 - _STRICTLY)
            return dataclasses.replace(task, target=target) if self.best.unreliability else None
        value = Fraction(objective.value(self.best, self.first.last.variables))
        margin = abs(value) * Fraction(_STRICTLY) or self.instance.unit * Fraction(_STRICTLY)
        return task.within(Condition("a better design", objective.all_terms, None, value - margin))

    def _best_of(self, task: Task) -> Score | None:
        return self._proved(Elimination(task, self.clock).task).last.best

    def _proved(self, task: Task) -> Optimum:
        found = optimum(bounded_instance(task), self.settings)
        if not found.proved:
            raise StoppedError
        return found


def _has_a_rate(part: Part, subsystem: Subsystem | None) -> bool:
    """Whether its hazard can be multiplied by a factor."""
    if part.span or (subsystem and subsystem.law):
        return False
    # Spares that age need the gamma shape, which a multiplied hazard does not keep.
    has_spares = subsystem and subsystem.strategy != "active"
    return not (has_spares and part.gamma and part.gamma.shape != 1)


def _named(block: str | None, part: Part) -> str:
    return part.name if block in (None, part.name) else f"{part.name} in {block}"
