"""The permutation formulation: which part goes to which position of any structure."""

from collections.abc import Iterable, Mapping
from typing import Any

from formulations.base import DecisionKey, indexed
from formulations.network import Network, Tangent


class Permutation(Network):
    """One binary x[j, p] for each position j and each part p that fits it, with the network's cuts:

        sum_p x[j, p] = 1
        sum_j x[j, p] <= quantity[p]

    `quantity` lists the parts from the most reliable to the least. For each pair (i, j) in
    `precedence`, i holds a part no worse than j's: for every r, it has one of the best r whenever j
    has.
    """

    def __init__(
        self,
        odds: Mapping[DecisionKey, tuple[float, float]],
        tangent: Tangent,
        quantity: Mapping[Any, int],
        *,
        precedence: Iterable[tuple[Any, Any]] = (),
        reference: float = 1e-9,
    ) -> None:
        super().__init__(odds, tangent, reference=reference)
        parts = list(quantity)

        def holding(positions: Iterable[Any], some: Iterable[Any]) -> Any:
            return self.total(
                {(j, part): 1 for j in positions for part in some if (j, part) in odds}
            )

        self.stock = indexed(
            {part: holding(self.keys_of, [part]) <= quantity[part] for part in parts}
        )
        self.ordered = indexed(
            {
                (i, j, r): holding([i], parts[:r]) >= holding([j], parts[:r])
                for i, j in precedence
                for r in range(1, len(parts))
            }
        )
