"""A user's own function from the counts by part to the unreliability.

Nothing is assumed about its shape.
"""

from collections.abc import Sequence
from decimal import Decimal

from relmodel.basics.decimals import ONE, ZERO, exact
from relmodel.basics.validation import probability
from relmodel.errors import ProblemError, located, quoted
from relmodel.laws.base import Arrangement, Counts, Law, Probabilities, Unit


class Custom(Law):
    feature = "a law of your own"
    restricts_counts = True

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.mixes = arrangement.mixing
        self.batch_key = (Custom, len(units))
        self._answers: dict[Counts, Decimal | None] = {}

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.law is not None

    def allows(self, counts: Counts) -> bool:
        return self._ask(counts) is not None

    def compute(self, counts: Counts) -> Probabilities:
        q = self._ask(counts)
        return Probabilities(ONE, ZERO) if q is None else Probabilities(q, 1 - q)

    def _ask(self, counts: Counts) -> Decimal | None:
        """Ask the function once for each configuration, and never below the fewest units."""
        if counts not in self._answers and sum(counts) >= self.arrangement.fewest:
            assert self.arrangement.law
            named = dict(zip(self.arrangement.parts, counts, strict=True))
            place = f"subsystem {quoted(self.arrangement.name)}: its law, for {named}"
            try:
                answer = self.arrangement.law(dict(named))
            except Exception as error:  # it may raise anything
                remedy = "Return None for counts that are not allowed."
                raise ProblemError(
                    f"{place}, raised {type(error).__name__}: {error}. {remedy}"
                ) from error
            with located(place):
                if answer is not None:
                    answer = exact(probability(answer, "the unreliability"))
                self._answers[counts] = answer
        return self._answers.get(counts)
