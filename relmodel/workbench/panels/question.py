"""The question: limits, a target or the life-cycle cost."""

import functools
from typing import Any

from nicegui import ui

from relmodel.basics.keys import heading_of
from relmodel.basics.units import MONEY, RATE, TIME
from relmodel.options.grammar import FIGURES
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.workbench.bench import Bench
from relmodel.workbench.panels.widgets import (
    Changes,
    Form,
    button,
    choice,
    heading,
    line,
    remark,
    stack,
    text_field,
)
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Option

_GOALS = {
    "best": "The most reliable design within the limits",
    "least": "The least of one resource that meets a target",
    "life": "The least life-cycle cost",
    "front": "The whole trade-off between reliability and one resource",
}
_MEASURES = {
    "": "as the data suggest",
    "reliability": "reliability over a mission",
    "availability": "availability, with repair",
    "production": "the share of the production",
    "pfd": "PFDavg of a safety function",
    "pfh": "PFH of a safety function",
}
_EXAMPLES = {
    "mission_time": "1000, or 5 years",
    "service_life": "20 years",
    "discount_rate": "6%",
    "target": "99.99%, or SIL2",
    "max_failure": "1e-4",
}
_OF_COSTS = ("service_life", "discount_rate", "downtime_cost", "failure_cost", "trip_cost")
_MINIMIZE = Option("minimize")
_MOST_TARGETS = 30


class QuestionPanel:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.changes = Changes()
        self.form = Form(bench)
        self.units: dict[str, str] = {}  # by resource
        self.fields = stack()
        heading("Options in force")
        self.options = line()

    def show(self, found: Understanding) -> None:
        problem, study = self.bench.known, self.bench.study
        assert study
        self.units = self._resources(found)
        time_unit = problem.time_unit if problem else "hours"
        scenarios = [each.name for each in problem.scenarios[:_MOST_TARGETS]] if problem else []
        if self.changes.has("fields", (study.path, self.units, time_unit, scenarios)):
            with self.fields.clear():
                self._build_the_goal()
                self._build_the_limits(time_unit, scenarios)
                self._build_the_rest()
        self.form.show()
        goal = self._goal()
        self.resource.visible = goal in ("least", "front")
        self.review.visible = goal != "front"
        has_costs = any(self.bench.text(Option(key)) for key in _OF_COSTS)
        self.costs.visible = goal == "life" or has_costs
        if self.changes.has("options", study.options):
            with self.options.clear():
                self._list_the_options()

    def _resources(self, found: Understanding) -> dict[str, str]:
        """With those that are limited, even where that is the mistake."""
        problem, study = self.bench.known, self.bench.study
        assert study
        names = list(problem.system.bought_resources) if problem else []
        names += [each.name for each in study.options if each.key == "limit"]
        names += ["spurious_trips"] if problem and problem.system.counts_trips else []
        own = found.own_keys.get("limits")
        names += [*(own if isinstance(own, dict) else ()), "units"]
        return {name: problem.resource_units.get(name, "") if problem else "" for name in names}

    def _goal(self) -> str:
        if self.bench.study and self.bench.study.front:
            return "front"
        return {"": "best", LIFE_CYCLE_COST: "life"}.get(self.bench.text(_MINIMIZE), "least")

    def _resource(self) -> str:
        assert self.bench.study
        asked = self.bench.study.front or self.bench.text(_MINIMIZE)
        return next(each for each in (asked, "cost", *self.units) if each in self.units)

    def _ask(self, goal: str, resource: str) -> None:
        if goal == "front":
            self.bench.set({}, front=resource)
        else:
            minimized = {"best": "", "least": resource, "life": LIFE_CYCLE_COST}[goal]
            self.bench.set({_MINIMIZE: minimized}, front="")

    def _build_the_goal(self) -> None:
        heading("What to find")
        goal = ui.radio(_GOALS, value=self._goal()).props("dense")
        self.form.follows(goal, self._goal, lambda value: self._ask(value, self._resource()))
        with line():
            self.resource = choice("The resource", list(self.units), self._resource())
            self.form.follows(self.resource, self._resource, lambda x: self._ask(self._goal(), x))
            self.form.choice("Judged by", Option("measure"), _MEASURES)

    def _build_the_limits(self, time_unit: str, scenarios: list[str]) -> None:
        heading("Limits and targets")
        with line():
            for name, unit in self.units.items():
                self.form.text(f"Limit on {name}", Option("limit", name), unit)
        with line():
            for key in ("target", "max_failure", "mission_time"):
                self._figure(key, time_unit)
            for name in scenarios:
                self.form.text(f"Target of {name}", Option("target", name))
        with stack() as self.costs:
            heading("Life-cycle cost")
            with line():
                for key in _OF_COSTS:
                    self._figure(key, time_unit)

    def _figure(self, key: str, time_unit: str) -> None:
        currency = self.units.get("cost", "")
        per_time = f"{currency} per {time_unit.removesuffix('s')}".strip()
        unit = {TIME: time_unit, MONEY: currency, RATE: per_time}.get(FIGURES[key].dimension, "")
        label = heading_of(key, FIGURES[key]) + (f" ({unit})" if unit else "")
        field = self.form.text(label, Option(key), example=_EXAMPLES.get(key, ""))
        field.tooltip(FIGURES[key].meaning.replace("`", ""))

    def _build_the_rest(self) -> None:
        bench = self.bench
        heading("More")
        retrofit = Option("retrofit")
        box = ui.checkbox("Pay only for units beyond today's", value=bool(bench.text(retrofit)))
        self.form.follows(
            box.props("dense"),
            lambda: bool(bench.text(retrofit)),
            lambda value: bench.set({retrofit: "yes" * value}),
        )
        self.review = ui.checkbox("Add the runners-up, and what the choice hangs on").props("dense")
        self.review.value = self._has_review()
        self.form.follows(self.review, self._has_review, lambda x: bench.set({}, has_review=x))
        with line():
            self.form.text("Time limit (seconds)", Option("time_limit"))
            self.form.text("Title of the report", Option("title"))
            default = text_field("For every row that gives none")
            default.props('placeholder="e.g. beta=0.05"').on(
                "change", lambda: self._default(default), []
            )
        rules = ui.textarea("Further rules, one on each line", value=bench.text(Option("rule")))
        rules.props('dense outlined stack-label autogrow placeholder="e.g. units(pump) <= 3"')
        self.form.typed(rules, Option("rule"))

    def _has_review(self) -> bool:
        return bool(self.bench.study and self.bench.study.has_review)

    def _default(self, field: Any) -> None:
        key, equals, value = (each.strip() for each in field.value.partition("="))
        if key:
            self.bench.set({Option("default", key * bool(equals)): value or key})
            field.value = ""

    def _list_the_options(self) -> None:
        study = self.bench.study
        assert study
        if not study.options:
            remark("None beside what the file says.")
        for option, value in study.options.items():
            text = " ".join(word for pair in option.words(value) for word in pair)
            button(f"{text[:80]} ✕", functools.partial(self._take_away, option))

    def _take_away(self, option: Option) -> None:
        assert self.bench.study
        self.bench.change(self.bench.study.with_options({option: ""}))
