"""A user's own function from the counts by part to the unreliability.

Nothing is assumed about its shape.
"""

import inspect
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from relmodel.basics.decimals import ONE, ZERO, exact
from relmodel.basics.validation import probability
from relmodel.errors import ProblemError, located, quoted
from relmodel.laws.base import Arrangement, Counts, Law, Probabilities, Unit, mean_of


class Conditions(dict[str, Any]):
    """The `mission_time`, `factor` and `demand` at hand. Its keys are its attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"conditions have no {name}, only {', '.join(self)}")
        return self[name]


def sees_conditions(function: Callable[..., Any] | None) -> bool:
    """A second argument with a default is the function's own, unless it is `conditions=None`."""
    try:
        parameters = list(inspect.signature(function).parameters.values()) if function else []
    except ValueError:  # it has no signature to read
        return False
    if len(parameters) < 2 or parameters[1].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        return False
    second = parameters[1]
    return second.default is second.empty or (second.name, second.default is None) == (
        "conditions",
        True,
    )


class Custom(Law):
    feature = "a law of your own"
    restricts_counts = True

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.mixes = arrangement.mixing
        self.batch_key = (Custom, len(units))
        self.varies = bool(arrangement.curve)
        self._sees_conditions = sees_conditions(arrangement.law)
        self._demands: list[float | None] = [float(level) for level, _ in arrangement.curve]
        self._demands = self._demands or [arrangement.demand]
        self._answers: dict[Counts, list[Decimal | None]] = {}

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.law is not None

    def allows(self, counts: Counts) -> bool:
        return None not in self._at_each_demand(counts)

    def compute(self, counts: Counts) -> Probabilities:
        shares = [share for _, share in self.arrangement.curve]
        probabilities = self._probabilities(counts)
        return mean_of(shares, probabilities) if shares else probabilities[0]

    def by_level(self, counts: Counts) -> list[Probabilities]:
        return self._probabilities(counts) if self.varies else []

    def _probabilities(self, counts: Counts) -> list[Probabilities]:
        answers = self._at_each_demand(counts)
        return [Probabilities(ONE, ZERO) if q is None else Probabilities(q, 1 - q) for q in answers]

    def _at_each_demand(self, counts: Counts) -> list[Decimal | None]:
        """Ask the function once for each configuration, and never below the fewest units."""
        if sum(counts) < self.arrangement.fewest:
            return [None] * len(self._demands)
        if counts not in self._answers:
            self._answers[counts] = [self._ask(counts, demand) for demand in self._demands]
        return self._answers[counts]

    def _ask(self, counts: Counts, demand: float | None) -> Decimal | None:
        arrangement = self.arrangement
        assert arrangement.law
        arguments: list[dict[str, Any]] = [dict(zip(arrangement.parts, counts, strict=True))]
        if self._sees_conditions:
            mission_time = None if arrangement.mission is None else float(arrangement.mission)
            factor = float(self.units[0].factor or 0)
            arguments.append(Conditions(mission_time=mission_time, factor=factor, demand=demand))
        given = " and ".join(map(str, arguments))
        place = f"subsystem {quoted(arrangement.name)}: its law, for {given}"
        try:
            answer = arrangement.law(*arguments)
        except Exception as error:  # it may raise anything
            remedy = "Return None for counts that are not allowed."
            raise ProblemError(
                f"{place}, raised {type(error).__name__}: {error}. {remedy}"
            ) from error
        with located(place):
            return None if answer is None else exact(probability(answer, "the unreliability"))
