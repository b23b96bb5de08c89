"""Refuse, or warn of, what a model holds and a solve does not heed."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct, Disjunction

from relmodel.errors import ProblemError, listed, quoted
from relmodel.modelling.handing_over import loosened_limits
from relmodel.modelling.systems import system_of, systems_in

_READABLE = (pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix)
_SAYS_SOMETHING = (pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction)


def refuse_what_cannot_be_read(model: Any) -> None:
    for component in model.component_objects(active=True):
        if not isinstance(component, ActiveComponent) or component.ctype in _READABLE:
            continue
        is_logic = component.ctype in (Disjunct, Disjunction, pyo.LogicalConstraint)
        if is_logic and not any(each.active for each in component.values()):
            continue
        remedy = "Write it as linear constraints on binary variables."
        if component.ctype is Disjunct:
            remedy = "Put it in a Disjunction, or deactivate it."
        raise ProblemError(
            f"{quoted(component.name)} is a {component.ctype.__name__}, which cannot be "
            f"honoured. {remedy}"
        )
    for suffix in _suffixes(model):
        if suffix.local_name == "sosno":
            raise ProblemError(
                f"the suffix {quoted(suffix.name)} declares special ordered sets, which cannot "
                "be honoured. Write them as linear constraints on binary variables."
            )


def warnings_about(given: Any, linear: Any, objective: Any) -> Iterator[str]:
    """`linear` is the given model, or its transformed copy. `objective` is the one that counts."""
    yield from _around(given)
    active = linear.component_data_objects(pyo.Objective, active=True)
    others = (each for each in active if each is not objective)
    if names := [quoted(x.name) for x in others if not system_of(x)._as_built.is_stated(x)]:
        yield f"{quoted(objective.name)} took the place of the objective {listed(names)}."
    suffixes = [x for x in _suffixes(given) if x.local_name != "BigM" or linear is given]
    if names := [quoted(each.name) for each in suffixes]:
        yield (
            f"The suffix {listed(names)} had no effect, and gets no values: the model itself "
            "goes to no solver."
        )
    yield from _stale_big_ms(given)


def _suffixes(model: Any) -> list[Any]:
    """Those that say something to a solver, or ask something of it."""
    suffixes = model.component_objects(pyo.Suffix, active=True)
    return [each for each in suffixes if len(each) or each.import_enabled()]


def _around(block: Any) -> Iterator[str]:
    """What its parent says, beside what other systems say of themselves."""
    if block.model() is block:
        return
    kinds = (*_SAYS_SOMETHING, pyo.Objective)
    inside = set(map(id, block.component_objects(kinds)))
    around = [x for x in block.model().component_objects(kinds, active=True) if id(x) not in inside]
    if names := [each.name for each in around if not _is_built(each)]:
        yield (
            f"Only this block was solved, so what stands around it had no effect: {listed(names)}. "
            "To heed that, pass the whole model."
        )


def _is_built(component: Any) -> bool:
    system = system_of(component)
    if system is None:
        return False
    if component.parent_block().name.startswith(system.formulation.name):
        return True
    return all(map(system._as_built.is_stated, component.values()))


def _stale_big_ms(model: Any) -> Iterator[str]:
    """Of a transformation that the user has applied."""
    if not any(x.local_name.startswith("_pyomo_gdp") for x in model.component_objects(pyo.Block)):
        return
    for block in systems_in(model).values():
        is_bounded_by_limits = any(x.max_units is None for x in block._origin.problem.system.stages)
        if is_bounded_by_limits and (raised := list(loosened_limits(block))):
            yield (
                f"The limit on {listed(raised)} was raised, but the disjunctions took their big M "
                "from bounds that follow from it. Build the model again with the new limit."
            )
