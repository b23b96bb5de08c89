"""What a failure law is given, and every question that the rest of the package asks of one."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, precisely
from relmodel.laws.lives import Life

Counts = tuple[int, ...]  # the units of each of a subsystem's parts

_MOST_REMEMBERED = 100_000


class Modes(NamedTuple):
    """The chances that a unit works, fails open and fails short: decimals, floats or arrays."""

    works: Any
    opens: Any
    shorts: Any


class Probabilities(NamedTuple):
    """The probabilities of failing and of working.

    Neither is formed as one minus the other where that loses digits.
    """

    q: Any
    p: Any


class Outlook(NamedTuple):
    """Configurations' q and p, and bounds on what further units could make of them."""

    q: np.ndarray
    p: np.ndarray
    least_q: np.ndarray
    most_p: np.ndarray


class ProofTest(NamedTuple):
    """A safety function's unit: its dangerous failures, and how they come to light."""

    rate: Decimal
    # For which a failure stays hidden at most, on average over those that tests find and miss.
    interval: Decimal
    mttr: Decimal
    coverage: Decimal
    beta: Decimal
    beta_detected: Decimal


class Rates(NamedTuple):
    """Of a repaired unit: its own failures, the common cause's, and the mean time to repair."""

    own: Decimal
    common: Decimal
    mttr: Decimal
    short_share: Decimal = ZERO  # of the time that its own failures stop it


class Unit(NamedTuple):
    """One unit of a part, under the problem's measure."""

    modes: Modes  # from any cause
    own: Modes  # from all but the common one
    common: Decimal = ZERO  # the probability of the cause that fails all of this part's units
    beta: float = 0.0  # only where its reliability is a decision
    capacity: Decimal | None = None
    dormancy: Decimal = ZERO  # a warm spare's failure rate, as a share of that of a unit in service
    rates: Rates | None = None
    life: Life | None = None  # where its failure rate is not constant
    test: ProofTest | None = None
    spread: float = 0.0  # the standard deviation of ln of its rate, where that is uncertain
    outage: Decimal = ZERO  # the share of the time that it is out for planned work
    lead_time: Decimal = ZERO  # until a spare that was used is replaced
    # Of a train under availability: a unit of each device, and how many there are of it.
    devices: "tuple[tuple[Unit, int], ...]" = ()
    factor: Decimal | None = None  # under a user's law, which has no rates for it to multiply
    # Each comes and goes as a unit of its own fails, and leaves that share of the capacity.
    deratings: "tuple[tuple[Unit, Decimal], ...]" = ()
    start_failure: Decimal = ZERO  # the probability that it does not start, as a spare
    wearing: Any = None  # its equipment, if its `rates` are means over a life
    is_struck: bool = False  # by a cause that it shares with other subsystems
    struck_in: int | None = None  # or only from this phase on, where phases have their own needs
    ageing: tuple[
        Decimal, ...
    ] = ()  # by phase, its hazard by the end as a share of all that counts
    spare: str = ""  # that its repairs draw from a store which subsystems share


class Arrangement(NamedTuple):
    """How a subsystem uses its units. Most fields are its keys."""

    name: str
    parts: tuple[str, ...]
    measure: str
    required: int
    fewest: int
    mixing: bool
    strategy: str
    switch: float
    switch_survival: float
    crews: int | None
    demand: float | None
    law: Callable[..., Any] | None
    repaired: bool = False
    mission: Decimal | None = None  # for `repaired`, and a user's law
    hour: Decimal = ONE  # in the problem's unit of time
    # The levels of a demand that varies, and their shares of time.
    curve: tuple[tuple[Decimal, Decimal], ...] = ()
    stock: int | None = None  # the spares on the shelf
    running: int | None = None  # the units in service, where fewer than those are `required`
    needs: tuple[int, ...] = ()  # by phase, in place of `required`
    team: str = ""  # whose `crews` it shares. Its law takes it to have them to itself
    stocks: tuple[tuple[str, int], ...] = ()  # of the shared spares that it has a say in

    def in_service(self, working: Any, dormancy: Any) -> Any:
        """So many working units fail as often as this many that run.

        It takes numbers, or arrays.
        """
        most = self.running or self.required
        lesser: Any = np.minimum if isinstance(working, np.ndarray) else min
        running = lesser(working, most)
        return running + {"active": 1, "cold": 0, "warm": dormancy}[self.strategy] * (
            working - running
        )


class Law:
    """How one subsystem's units combine. Parts go by their place in the subsystem.

    A law has to say when it `applies`, and to `compute` its exact probabilities. It may add a
    faster `many` or `batch`, a lower bound in `lower_bound`, and the counts that it `allows`. All
    else follows from those. `protocols.py` has what only some laws can tell.
    """

    feature = ""  # in a user's words, what sets it apart from active units of which one is enough
    vote = ""  # how a diagram says which units have to work, where that is no count or demand
    mixes = False  # whether different parts may work side by side
    is_log_linear = False  # whether R = prod(1 - short) - prod(open), over the units
    restricts_counts = False  # whether `allows` ever says no
    # Whether each further unit comes closer to the lower bound, and not only the first few.
    falls_without_end = True
    is_slow = False  # whether one configuration can take many integrals
    # Whether its units' capacities are added up, kind by kind, in place of a batch or a table.
    is_fleet = False
    varies = False  # whether its probabilities go by the level of demand
    note = ""  # what a user has to know about its figures
    # Laws with the same key share a `Batch`; without one, a law is a table by count.
    batch_key: object = None

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        self.arrangement = arrangement
        self.units = units
        self.required = arrangement.required
        self._known: dict[Counts, Probabilities] = {}

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        raise NotImplementedError

    def compute(self, counts: Counts) -> Probabilities:
        """In decimals. It is called within `precisely()`."""
        raise NotImplementedError

    def lower_bound(self, part: int) -> Decimal:
        """No number of this part's units alone fails less often.

        Unless it is their limit, a search may not end.
        """
        return self.units[part].common

    def lowest(self) -> Decimal:
        """No configuration fails less often."""
        return min(map(self.lower_bound, range(len(self.units))))

    def lower_bounds(self, counts: np.ndarray) -> np.ndarray:
        """From counts (parts, n) to (n,): none with these units or more fails less often."""
        with precisely():
            return np.full(counts.shape[1], float(self.lowest()))

    def allows(self, counts: Counts) -> bool:
        return True

    def refusal(self, counts: Counts) -> str:
        """Why these counts, and any more, have no figures at all; empty if they have."""
        return ""

    def with_units(self, change: Callable[[str, Unit], Unit]) -> "Law":
        """The law of this subsystem if its units were otherwise. `change` gets each part's name."""
        named = zip(self.arrangement.parts, self.units, strict=True)
        return law_for(self.arrangement, [change(name, unit) for name, unit in named])

    def by_level(self, counts: Counts) -> list[Probabilities]:
        """If it `varies`. Call this within `precisely()`."""
        return []

    def many(self, counts: np.ndarray) -> Probabilities:
        """In floats. From counts (parts, n) to (levels, n), or (1, n) unless it `varies`."""
        columns = list(map(tuple, counts.T.tolist()))
        with precisely():
            probabilities = [
                self.by_level(x) if self.varies else [self.in_floats(x)] for x in columns
            ]
        return Probabilities(*np.array(probabilities, dtype=float).T)

    def mixing_end(self, part: int) -> int:
        """The parts from this one up to that place may work beside it."""
        return len(self.units) if self.mixes else part + 1

    def details(self, counts: Counts) -> dict[str, Any]:
        """What a result says about a configuration beside its counts."""
        return {}

    def batch(self, laws: Sequence[Any]) -> "Batch":
        return CountsBatch(laws)

    def first_useful(self, part: int) -> int:
        """A number of units from which each further one shows a gain in floats."""
        return self.required

    @property
    def most_units(self) -> int:
        """The ceiling on the units."""
        return ceilings.UNITS

    def probabilities(self, counts: Counts) -> Probabilities:
        if counts not in self._known:
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            with precisely():
                self._known[counts] = self.compute(counts)
        return self._known[counts]

    def in_floats(self, counts: Counts) -> Probabilities:
        """In floats, for the heuristics."""
        return Probabilities(*map(float, self.probabilities(counts)))

    def by_count(self, part: int, units: range) -> Probabilities:
        """In floats, for each of these numbers of one part's units."""
        before = (0,) * part
        after = (0,) * (len(self.units) - part - 1)
        return Probabilities(
            *np.array([self.in_floats((*before, n, *after)) for n in units], dtype=float).T
        )

    def table(self, part: int, units: range) -> Outlook:
        """For each of these numbers of one part's units."""
        if (part, units) not in self._tables:
            q, p = self.by_count(part, units)
            with precisely():
                least_q = self.lower_bound(part)
                self._tables[part, units] = Outlook(
                    q, p, np.full(len(q), float(least_q)), np.full(len(q), float(1 - least_q))
                )
        return self._tables[part, units]

    @cached_property
    def _tables(self) -> dict[tuple[int, range], Outlook]:
        return {}


LAWS: list[type[Law]] = []  # the package fills it, with the special cases first


def law_for(arrangement: Arrangement, units: Sequence[Unit]) -> Law:
    """The first of LAWS that applies."""
    return next(law for law in LAWS if law.applies(arrangement, units))(arrangement, units)


def by_the_smaller(q: Decimal, p: Decimal) -> Probabilities:
    """Take the larger as one minus the smaller.

    A p near 1 that was once a float has lost the digits that tell two designs apart.
    """
    return Probabilities(q, 1 - q) if q < p else Probabilities(1 - p, p)


def mean_of(shares: Iterable[Any], probabilities: Iterable[Probabilities]) -> Probabilities:
    pairs = list(zip(shares, probabilities, strict=True))
    return Probabilities(
        sum(share * x.q for share, x in pairs), sum(share * x.p for share, x in pairs)
    )


def first_used(counts: Counts) -> int:
    return next(part for part, n in enumerate(counts) if n)


def blend(share: Any, first: Probabilities, second: Probabilities) -> Probabilities:
    """The first with probability `share`, and otherwise the second."""
    return Probabilities(
        share * first.q + (1 - share) * second.q, share * first.p + (1 - share) * second.p
    )


def refusal_of_a_mix(law: Law, counts: Counts) -> str:
    if len(counts) - counts.count(0) < 2:
        return ""
    return (
        f"it has units of several parts, and its law ({law.feature}) is for one kind. Give it one "
        "kind of part, or make each kind a subsystem."
    )


class OneKind(Law):
    """A law for units that are all of one part."""

    def refusal(self, counts: Counts) -> str:
        return refusal_of_a_mix(self, counts)

    def compute(self, counts: Counts) -> Probabilities:
        if sum(counts) < self.required or self.refusal(counts):
            return Probabilities(ONE, ZERO)
        part = first_used(counts)
        q, p = self.compute_for(part, sum(counts))
        common = self.units[part].common
        return Probabilities(common + (1 - common) * q, (1 - common) * p)

    def lower_bound(self, part: int) -> Decimal:
        common = self.units[part].common
        return common + (1 - common) * self.lower_bound_for(part)

    def lower_bound_for(self, part: int) -> Decimal:
        """Without the common cause."""
        return ZERO

    def compute_for(self, part: int, units: int) -> Probabilities:
        """Without the common cause. `units` is at least the required number."""
        raise NotImplementedError


class Batch:
    """Many configurations of several subsystems, in floats. A state has a column for each.

    Parts are numbered through all of the batch's laws. Units are added in the order of their parts.
    """

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        """With one more unit each."""
        raise NotImplementedError

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        """Further units are of `part`, or of its subsystem's later ones."""
        raise NotImplementedError


class CountsBatch(Batch):
    """For laws with as many parts each, and no faster way. A state is the counts themselves."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self.laws = laws
        self.parts = len(laws[0].units)
        with precisely():
            self.least_qs = np.array([float(law.lowest()) * (1 - 1e-13) for law in laws])

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        return np.zeros((self.parts, len(first_part)), dtype=int)

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        return state + (np.arange(self.parts)[:, None] == part % self.parts)

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        owners = part // self.parts
        q, p = np.full((2, len(part)), np.nan)
        least_q = self.least_qs[owners]
        for index, counts in enumerate(map(tuple, state.T.tolist())):
            law = self.laws[owners[index]]
            if law.allows(counts):
                q[index], p[index] = law.in_floats(counts)
            elif law.refusal(counts):
                least_q[index] = 1
        return Outlook(q, p, least_q, 1 - least_q)
