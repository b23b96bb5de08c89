"""Spares that subsystems share, and the teams that repair them."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Annotated, Any

from relmodel.basics.decimals import ZERO, exact, precisely
from relmodel.basics.keys import Key
from relmodel.basics.units import COUNT, TIME
from relmodel.basics.validation import Name, Record, amount, by_resource, name, whole
from relmodel.errors import ProblemError, located, quoted, remedy_among
from relmodel.instance.design import Setting
from relmodel.problem.acting import effects_of
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem

STOCK_OF = "stock of "  # with a spare's name, the key of a setting


class Spare(Record):
    """A part on the shelf, which the repairs of any subsystem may draw.

    Parameters
    ----------
    name : str
    **keys
        `stock`, `lead_time` and `use`. The reference of keys describes them.

    Examples
    --------
    >>> seal = rm.Spare(name="seal", stock=[0, 1, 2], lead_time="8 weeks", use={"cost": 300})
    >>> pumps = [rm.Subsystem(name=x, mtbf=9000, mttr=8, max_units=1, spare="seal") for x in "AB"]
    >>> rm.solve(rm.Redundancy(subsystems=pumps, spares=[seal], limits={"cost": 400})).stocks
    {'seal': 1}
    """

    name: Annotated[Name, Key("Its name")]
    stock: Annotated[int | tuple[int, ...], Key("How many are held", COUNT, may_be_listed=True)]
    lead_time: Annotated[
        float, Key("The mean time until one that was used is replaced", TIME, is_positive=True)
    ]
    use: Annotated[
        dict[str, float], Key("By resource, the amount for one", own=by_resource(amount))
    ] = {}

    @property
    def stocks(self) -> tuple[int, ...]:
        """Those on offer."""
        return self.stock if isinstance(self.stock, tuple) else (self.stock,)

    @property
    def is_listed(self) -> bool:
        return isinstance(self.stock, tuple)


def crews_by_team(value: Any, key: str) -> dict[str, int]:
    if not isinstance(value, Mapping):
        raise ProblemError(f"{key} is not a table by name. Write it as in {{ fitters = 2 }}.")
    teams = {
        name(team, "team"): whole(n, f"the size of {quoted(team)}") for team, n in value.items()
    }
    for team in (each for each in teams if not teams[each]):
        raise ProblemError(f"{key}: {quoted(team)} has no crews. Write 1 or more.")
    return teams


def check_member(problem: Any, subsystem: Subsystem) -> None:
    """Refuse what the model of a team or of a shared spare does not hold for."""
    if subsystem.team and subsystem.team not in problem.teams:
        known = f" {remedy_among(subsystem.team, problem.teams)}" if problem.teams else ""
        raise ProblemError(
            f"team {quoted(subsystem.team)} has no size. Give it one in teams, or add "
            f'--team "{subsystem.team}=CREWS".{known}'
        )
    names = [each.name for each in problem.spares]
    for part in (each for each in subsystem.parts if each.spare and each.spare not in names):
        known = f" {remedy_among(str(part.spare), names)}" if names else ""
        raise ProblemError(
            f"spare {quoted(part.spare)} is not defined. Give it a stock and a lead_time in "
            f"spares.{known}"
        )
    if problem.measured != "availability":
        raise ProblemError(
            f"teams and shared spares are for availability, and the measure is {problem.measured}. "
            "Give mtbf and mttr, and no mission time; or remove team and spare."
        )
    if subsystem.team and subsystem.crews:
        raise ProblemError("it has both team and crews. Keep one.")
    parts = [each for each in subsystem.parts if subsystem.team or each.spare]
    obstacles = {
        "stock of its own": subsystem.stock is not None,
        "law": subsystem.law,
        "standby beside a spare": subsystem.strategy != "active" and any(x.spare for x in parts),
        "plain probability": any(part.rate is None for part in parts),
        "error_factor, in any part": problem.system.has_error_factors,
        "planned_outage": any(part.planned_outage for part in parts),
        "start_failure": subsystem.strategy != "active" and any(x.start_failure for x in parts),
        "mode that derates or shorts": any(any(effects_of(part)[:2]) for part in parts),
    }
    if obstacle := next(filter(obstacles.get, obstacles), ""):
        raise ProblemError(
            f"with a team or a shared spare it takes no {obstacle}. Remove that; or give it crews "
            "and a stock of its own."
        )


class Store:
    """Each spare is charged to one subsystem that draws it, its keeper.

    A choice of its stock is one of the keeper's settings, so no method has to know of it.
    """

    def __init__(self, spares: Sequence[Spare], subsystems: Sequence[Subsystem]) -> None:
        self.spares = {each.name: each for each in spares}
        self.kept: dict[str, list[Spare]] = {}  # by subsystem
        for spare in spares:
            with located(f"spare {quoted(spare.name)}"):
                if keeper := self._keeper_of(spare, subsystems):
                    self.kept.setdefault(keeper, []).append(spare)

    def _keeper_of(self, spare: Spare, subsystems: Sequence[Subsystem]) -> str | None:
        drawing = [x for x in subsystems if any(spare.name == each for each in spares_in(x))]
        if not drawing:
            raise ProblemError("no part draws it. Name it as a part's spare, or remove it.")
        always_bought = [each.name for each in drawing if each.fewest and not each.spares_only]
        if not always_bought and (spare.use or spare.is_listed):
            raise ProblemError(
                "all subsystems that draw it may go without new units, so none can hold its stock. "
                "Give one of them min_units of 1, and no spares_only."
            )
        return min(always_bought, key=lambda each: len(self.kept.get(each, ())), default=None)

    def listed_at(self, block: str) -> list[Spare]:
        return [each for each in self.kept.get(block, ()) if each.is_listed]

    def stocks(self, settings: Sequence[Setting]) -> dict[str, int]:
        """Return those that are fixed, and those that these settings choose."""
        chosen = {key: value for setting in settings for key, value in setting.items()}
        return {
            name: chosen.get(STOCK_OF + name, spare.stock)
            for name, spare in self.spares.items()
            if not spare.is_listed or STOCK_OF + name in chosen
        }

    def use_at(self, block: str, setting: Setting) -> dict[str, Decimal]:
        """Return that of the spares which the subsystem keeps."""
        stocks = self.stocks([setting])
        use: dict[str, Decimal] = {}
        with precisely():
            for spare in self.kept.get(block, ()):
                for resource, each in spare.use.items():
                    total = stocks.get(spare.name, 0) * exact(each)
                    use[resource] = use.get(resource, ZERO) + total
        return use

    def charged(self, subsystem: Subsystem, setting: Setting) -> Subsystem:
        """Its units are of one part, so each part's formulas take the spares once."""
        use = self.use_at(subsystem.name, setting)
        parts = tuple(_with_a_charge(part, use) for part in subsystem.parts)
        return subsystem.model_copy(update={"parts": parts}) if use else subsystem


def spares_in(subsystem: Subsystem) -> Iterator[str]:
    return (x.spare for part in subsystem.parts for x in part.with_devices if x.spare)


def _with_a_charge(part: Part, charges: Mapping[str, Decimal]) -> Part:
    use = dict(part.use)
    for resource, charge in charges.items():
        own = use.get(resource, 0)
        total = f"({own})" if isinstance(own, str) else f"{exact(own):f} * n"
        use[resource] = f"{total} + {charge:f}" if charge else own
    return part.model_copy(update={"use": use})
