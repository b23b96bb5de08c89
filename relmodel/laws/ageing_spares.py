"""Cold spares behind running units, where the times until each is needed have no simple law.

Let G[j] be the chance that the running units and j spares are spent within the mission. Switching j
+ 1 is the first to fail with probability switch ** j * (1 - switch), and that matters with
probability G[j].
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, exact, hazard_of
from relmodel.errors import located, quoted
from relmodel.laws.active import Active
from relmodel.laws.base import Arrangement, OneKind, Probabilities, Unit, blend, by_the_smaller
from relmodel.laws.cold_spares import ColdSpares
from relmodel.laws.convolution import PRECISION, Succession
from relmodel.laws.lives import Life, Lifetime
from relmodel.laws.protocols import HasSurvival

INTEGRAL_NOTE = (
    "The figures for spares that wear come from numerical integration, with a relative error "
    f"below {PRECISION:g}."
)


class AgeingSpares(OneKind, HasSurvival):
    feature = "cold spares"
    note = INTEGRAL_NOTE

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.active = Active(arrangement, [unit._replace(common=ZERO) for unit in units])
        self._successions: dict[object, Succession] = {}
        self._spent: dict[tuple[int, int, int], Probabilities] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_successions": {}}  # they hold functions, and are made again on use

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "cold" and any(unit.life for unit in units)

    def compute_for(self, part: int, units: int) -> Probabilities:
        return self.behind(part, self.required, units - self.required)

    def over_hazard(self, part: int, units: int, hazard: np.ndarray) -> Probabilities:
        """A part with a range of reliability has a constant rate, whatever the other parts have."""
        return ColdSpares(self.arrangement, self.units).over_hazard(part, units, hazard)

    def behind(self, part: int, running: int, spares: int) -> Probabilities:
        """The probabilities with so many units running from the start, and so many spares."""
        switch = exact(self.arrangement.switch)
        probabilities = self.spent(part, running, spares)
        for used in reversed(range(spares if switch < 1 else 0)):
            probabilities = blend(switch, probabilities, self.spent(part, running, used))
        return blend(
            exact(self.arrangement.switch_survival), probabilities, self.spent(part, running, 0)
        )

    def survival_of(
        self, part: int, units: int, lifetime: Lifetime, times: np.ndarray
    ) -> np.ndarray:
        return self.survival_behind(part, self.required, units - self.required, lifetime, times)

    def survival_behind(
        self, part: int, running: int, spares: int, lifetime: Lifetime, times: np.ndarray
    ) -> np.ndarray:
        """As `behind`, for each time."""
        hazard = lifetime.own_hazard(times)
        life = lifetime.life
        if running == self.required and not self.units[part].life:
            return self.over_hazard(part, running + spares, hazard).p
        first = self.active.over_hazard(part, running, hazard).p
        if not spares or not life or not life.share:
            return first
        # By then each of the lives in a row has all but surely ended. It serves as the mission.
        log_times = np.arange(-700, 700, 0.05)
        with np.errstate(over="ignore", invalid="ignore"):
            end = log_times[np.argmax(life.log_hazard(log_times) > 3.6)] + np.log(spares + 1)
        whole = life._replace(log_scale=life.log_scale + end * (1 if life.is_gamma else life.shape))
        succession = self._successions.setdefault((part, spares), Succession(whole, self.required))
        log_time = np.minimum(np.log(times) - end, 0)
        switch = self.arrangement.switch

        def lasts(used: int) -> np.ndarray:
            return succession.lasting(running, used, log_time) * (log_time < 0) if used else first

        survival = lasts(spares)
        for used in reversed(range(spares if switch < 1 else 0)):
            survival = switch * survival + (1 - switch) * lasts(used)
        return first + self.arrangement.switch_survival * (survival - first)

    def lower_bound_for(self, part: int) -> Decimal:
        """The failed switchings alone. Leaving out the sum's last terms only lowers it."""
        switch = exact(self.arrangement.switch)
        first = self.spent(part, self.required, 0)
        stuck = ZERO
        reached = ONE
        for used in range(200 if switch < 1 else 0):
            term = reached * (1 - switch) * self.spent(part, self.required, used).q
            stuck = stuck + term
            reached = reached * switch
            if term <= stuck.scaleb(-14):
                break
        return blend(exact(self.arrangement.switch_survival), Probabilities(stuck, ZERO), first).q

    def spent(self, part: int, running: int, spares: int) -> Probabilities:
        if (part, running, spares) not in self._spent:
            self._spent[part, running, spares] = self._compute_spent(part, running, spares)
        return self._spent[part, running, spares]

    def _compute_spent(self, part: int, running: int, spares: int) -> Probabilities:
        unit = self.units[part]
        if not (spares and unit.own.works and unit.own.opens):
            few, enough, _ = self.active.group(part, running)
            return Probabilities(sum(few, ZERO), enough)
        if part not in self._successions:
            constant = Life(True, 1, float(hazard_of(unit.own.works, unit.own.opens).ln()))
            self._successions[part] = Succession(unit.life or constant, self.required)
        with located(f"subsystem {quoted(self.arrangement.name)}"):
            q, p = self._successions[part].ended(running, spares)
        return by_the_smaller(exact(q), exact(p))
