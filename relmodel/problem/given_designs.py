"""A design that a user gives, or that the parts' `current` describe, in the standard form."""

import json
import math
from collections.abc import Mapping
from typing import Any

from relmodel.basics import ceilings
from relmodel.basics.decimals import exact, precisely
from relmodel.basics.quantities import Stated
from relmodel.basics.validation import name, one_form, probability, require_distinct, whole
from relmodel.errors import ProblemError, TooLargeError, located, quoted, unknown
from relmodel.instance.design import CountsByName, Design, DesignDict, Setting
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.part import Part
from relmodel.problem.settings import Variant, setting_key
from relmodel.problem.spares import STOCK_OF
from relmodel.problem.subsystem import Subsystem


def checked_design(problem: Problem, design: Any) -> Design:
    """A user's design in the standard form.

    A bare number counts the units of a subsystem's only part.
    """
    with located("design"):
        if not isinstance(design, Mapping):
            raise ProblemError(
                'it is not a table by name. Write it as in {"pump": {"standard": 2}}.'
            )
        tuned = getattr(design, "tuned", {})
        settings = getattr(design, "settings", {})
        if (
            "design" in design
            and ({"tuned", "settings", "stocks"} & design.keys()) - problem.catalogue.keys()
        ):
            # A result's JSON.
            if not isinstance(design["design"], Mapping):
                raise ProblemError("this result has no design. Name one that has.")
            settings = _with_stocks(problem, design.get("settings"), design.get("stocks") or {})
            return checked_design(
                problem, DesignDict(dict(design["design"]), design.get("tuned"), settings)
            )
        settings = _with_stocks(problem, settings, getattr(design, "stocks", {}))
        design = _by_name(design, problem.catalogue)
        folded = problem.tree.folded if problem.tree else ()
        design = {
            block: entry
            for block, entry in design.items()
            if block in problem.catalogue or block not in folded
        }
        for block in design:
            problem.system.check_term(("units", block))
        if isinstance(problem, Redundancy):  # a fault tree's other events are as they are
            design = dict.fromkeys(problem.blocks[len(problem.subsystems) :], 1) | design
        for block in problem.blocks:
            if block not in design:
                raise ProblemError(f"it leaves out {quoted(block)}. Add it.")
        counts = {block: _checked_entry(problem, block, design[block]) for block in problem.blocks}
        if not (problem.system.is_tuned or tuned or settings or problem.system.variants):
            return Design(counts)
        tuned = _checked_tuned(problem, counts, tuned)
        return Design(counts, tuned, _checked_settings(problem, counts, settings))


def _with_stocks(problem: Problem, settings: Any, stocks: Any) -> Any:
    """The stock of a shared spare is a setting of the subsystem that keeps it."""
    if not stocks:
        return settings
    if not isinstance(stocks, Mapping) or not isinstance(settings or {}, Mapping):
        raise ProblemError('stocks is not a table by spare. Write it as in {"seal": 2}.')
    store = problem.system.store
    for spare, stock in stocks.items():
        if spare not in store.spares:
            raise unknown("spare", spare, store.spares)
        if stock not in store.spares[spare].stocks:
            raise ProblemError(
                f"a stock of {quoted(stock)} is not on offer for {quoted(spare)}. List it in the "
                "problem."
            )
    merged = dict(settings or {})
    for block in store.kept:
        if own := [each.name for each in store.listed_at(block) if each.name in stocks]:
            merged[block] = {**merged.get(block, {}), **{STOCK_OF + x: stocks[x] for x in own}}
    return merged


def _checked_settings(problem: Problem, counts: CountsByName, settings: Any) -> dict[str, Setting]:
    if not isinstance(settings, Mapping) or not all(
        isinstance(each, Mapping) for each in settings.values()
    ):
        raise ProblemError(
            'settings is not a table by subsystem. Write it as in {"valve": {"vote": "1oo2"}}.'
        )
    settings = _by_name(settings, problem.catalogue)
    variants = problem.system.variants
    for block in settings.keys() - variants.keys():
        problem.system.check_term(("units", block))
    stages = {
        each.name: each
        for each in problem.system.stages
        if each.name in variants or each.name in settings
    }
    chosen = {}
    for block, stage in stages.items():
        with located(f"the settings of {quoted(block)}"):
            chosen[block] = _setting(
                problem,
                variants.get(block) or [Variant({}, stage)],
                counts[block],
                settings.get(block, {}),
            )
    return {block: setting for block, setting in chosen.items() if block in variants}


def _setting(
    problem: Problem, variants: list[Variant], entry: dict[str, int], given: Mapping[str, Any]
) -> Setting:
    """What is not given has to follow from the parts and their number."""
    fitting = [x for x in variants if entry.keys() <= {part.name for part in x.subsystem.parts}]
    for key, value in given.items():
        wanted = setting_key(key).key.checked(value, key)
        if isinstance(wanted, Stated):
            wanted = wanted.within(problem.time_unit)
        fitting = [each for each in fitting if setting_key(key).has(each, entry, wanted)]
        if not fitting:
            raise ProblemError(
                f"{key} {quoted(value)} is not on offer for these parts. List it in the problem."
            )
    of_that_size = [
        x for x in fitting if not x.subsystem.vote or x.subsystem.fewest == sum(entry.values())
    ]
    fitting = of_that_size or fitting
    fitting = [x for x in fitting if x.is_told_by(entry)] or fitting
    if len(fitting) != 1 and (entry or not fitting):
        first = json.dumps((fitting or variants)[0].setting)
        raise ProblemError(
            "they are a choice. Solve the problem, and give its result; or give "
            f'{{"design": ..., "settings": ...}} with an entry such as {first}.'
        )
    return dict(fitting[0].setting)


def _checked_tuned(problem: Problem, counts: CountsByName, tuned: Any) -> dict[str, float]:
    if not isinstance(tuned, Mapping):
        raise ProblemError('tuned is not a table by subsystem. Write it as in {"pump": 0.93}.')
    tuned = _by_name(tuned, problem.catalogue)
    for block in tuned:
        problem.system.check_term(("units", block))
        if not any(part.span for part in problem.catalogue[block].values()):
            raise ProblemError(
                f"tuned names {quoted(block)}, whose reliability is no decision. Remove it there."
            )
    for block, entry in counts.items():
        if block not in tuned and any(problem.catalogue[block][part].span for part in entry):
            raise ProblemError(
                f"it does not say which reliability {quoted(block)} has. "
                'Give a result, or {"design": ..., "tuned": ...} with a reliability by subsystem.'
            )
    return {
        block: probability(r, f"the reliability of {quoted(block)}") for block, r in tuned.items()
    }


def standing_design(problem: Problem) -> CountsByName:
    """Return today's design from the parts' `current`, or else each one's fewest units."""
    if not isinstance(problem, Redundancy):
        raise ProblemError(
            "a layout has no design of its own. Give one, with each position's part."
        )
    design = {}
    for each in problem.system.stages:
        if any(part.current is not None for part in each.parts):
            design[each.name] = {part.name: part.current or 0 for part in each.parts}
        elif len(each.parts) == 1:
            if len(each.votes) > 1:
                raise ProblemError(
                    f"subsystem {quoted(each.name)} lists several votes. Give it one, or give a "
                    "design."
                )
            design[each.name] = {each.parts[0].name: _fewest_units(each, each.parts[0])}
        elif problem.source.is_pool:
            design[each.name] = {part.name: 1 for part in each.parts}
        else:
            rows = "pool" if each.demand else "components"
            raise ProblemError(
                f"subsystem {quoted(each.name)} has several kinds of part, and no design says how "
                "many of each. Give a design, or each part's current; or, if every row is needed, "
                f"add --rows {rows}."
            )
    return design


def todays_score(problem: Problem) -> Score | None:
    if problem.is_layout or all(part.current is None for part in problem.all_parts):
        return None
    try:
        score = Score(problem, checked_design(problem, standing_design(problem)))
        return None if score.refusal else score
    except ProblemError:  # some subsystem's parts, its setting or its reliability are not known
        return None


def _by_name(table: Mapping[Any, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    """A number may stand for its digits, and an accent may be typed either way."""
    names = [key if key in known else one_form(name(key, "key")) for key in table]
    require_distinct("key", names)
    return dict(zip(names, table.values(), strict=True))


def _checked_entry(problem: Problem, block: str, entry: Any) -> Any:
    parts = problem.catalogue[block]
    if isinstance(problem, Layout):
        part = name(entry, quoted(block))
        problem.system.check_term(("count", block, part))
        return part
    if not isinstance(entry, Mapping):
        if len(parts) > 1:
            raise ProblemError(
                f"{quoted(block)} has several kinds of part. Give the number of each by name."
            )
        entry = dict.fromkeys(parts, entry)
    entry = _by_name(entry, parts)
    for part in entry:
        problem.system.check_term(("count", block, part))
    with located(quoted(block)):
        counts = {part: whole(entry.get(part, 0), part) for part in parts}
        assert isinstance(problem, Redundancy)
        most = ceilings.UNITS
        if sum(counts.values()) > most:
            most = max(most, problem.system.laws[problem.blocks.index(block)].most_units)
        if sum(counts.values()) > most:
            raise TooLargeError(f"it has more than {most:,} units. Use fewer.")
    return {part: n for part, n in counts.items() if n}


def simplest_design(problem: Problem) -> Design:
    """One to look at where there is no design yet: the fewest units of each block's first part."""
    if problem.is_layout:
        stock = (part.name for part in problem.all_parts for _ in range(part.quantity))
        return checked_design(problem, dict(zip(problem.blocks, stock, strict=False)))
    design = DesignDict({})
    for block, (first, *_) in zip(problem.blocks, problem.system.columns, strict=True):
        assert first.subsystem
        design[block] = {first.part.name: _fewest_units(first.subsystem, first.part)}
        if first.setting:
            design.settings[block] = first.setting
        if first.part.span:
            design.tuned[block] = first.part.span.min
    return checked_design(problem, design)


def _fewest_units(subsystem: Subsystem, part: Part) -> int:
    with precisely():
        enough = math.ceil(exact(subsystem.demand or 0) / exact(part.capacity or 1))
    return max(subsystem.fewest, subsystem.required, min(enough, ceilings.UNITS))
