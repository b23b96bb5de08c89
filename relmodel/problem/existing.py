"""A plant that exists: subsystems that have to stay as they are, and units that are paid for."""

from collections.abc import Iterator
from fractions import Fraction

from relmodel.basics.decimals import exact
from relmodel.basics.keys import Need
from relmodel.errors import ProblemError, quoted
from relmodel.language.rules import Condition
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.trains import with_units

INSTALLED_UNITS = Need(
    "no part has both a cost and a current",
    lambda problem, *_: any(part.current and "cost" in part.use for part in problem.all_parts),
)


def locks_of(subsystem: Subsystem) -> Iterator[Condition]:
    """One for each part. A single vote on a single part needs none, since it leaves no choice."""
    if all(part.current is None for part in subsystem.parts):
        if len(subsystem.parts) == 1 and subsystem.fewest == subsystem.max_units:
            return
        raise ProblemError(
            f"subsystem {quoted(subsystem.name)} is locked, but no part says how many units it "
            "has. Give current."
        )
    for part in subsystem.parts:
        units = Fraction(part.current or 0)
        terms = {("count", subsystem.name, part.name): Fraction(1)}
        yield Condition(f"{subsystem.name}: locked", terms, units or None, units)


def with_installed_units_free(subsystem: Subsystem) -> Subsystem:
    """Each cost becomes a formula that starts beyond the part's `current` units."""
    stock = subsystem.stock if isinstance(subsystem.stock, int) else 0
    parts = tuple(_paid_beyond_current(part, stock) for part in subsystem.parts)
    return subsystem.model_copy(update={"parts": parts})


def _paid_beyond_current(part: Part, stock: int) -> Part:
    """Spares are always bought: a unit that is removed does not become one."""
    price = part.use.get("cost")
    if not price or not part.current:
        return part
    bought = f"max(n - {part.current}, 0)"
    if not isinstance(price, str):
        total = f"{exact(price):f} * ({bought} + {stock})"
    elif stock:  # its formula counts the spares already
        total = with_units(price, bought)
    else:  # a formula may have a fixed charge, or no value at 0
        total = f"min({bought}, 1) * {with_units(price, f'max(n - {part.current}, 1)')}"
    return part.model_copy(update={"use": part.use | {"cost": total}})
