"""The best reliabilities for one choice of options, and the prices that prove it.

A linear program mixes points of each option's curve. Its prices say where further points, and tangents on ln Q, are
worth adding. Any prices give a valid cut, so nothing here has to be exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from formulations.curves import Piece, Term, spaced
from formulations.lifting import lifted
from formulations.network import Tangent

_PENALTY = 1e4  # for missing a row by its own size
_MOST_ROUNDS = 150


class Scale(NamedTuple):
    """The loss z is the hazard over `reference` in a series system, and ln (Q / reference) with a `tangent`."""

    reference: float
    tangent: Tangent | None

    def coordinates(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """A block's u and v, in which z is convex. The floors add less than a billionth to Q."""
        if self.tangent:
            return np.log([np.maximum(q, 1e-13 * self.reference), np.maximum(p, 1e-14)])
        hazard = np.where(q < 0.5, -np.log1p(-np.minimum(q, 0.5)), -np.log(np.maximum(p, 1e-300)))
        return np.array([np.minimum(hazard / self.reference, 1e6), 0 * hazard])

    def touch(self, u: np.ndarray, v: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """z >= constant + a . u + b . v, with equality at this point."""
        if not self.tangent:
            return 0.0, np.ones(len(u)), np.zeros(len(u))
        log_failure, a, b = self.tangent(np.exp(u), np.exp(v))
        return max(float(log_failure), -2000) - np.log(self.reference) - a @ u - b @ v, a, b

    def term(self, a: float, b: float) -> Term:
        def height(q: np.ndarray, p: np.ndarray) -> np.ndarray:
            u, v = self.coordinates(q, p)
            return lifted(np.array(a), np.array(b), u, v) if self.tangent else a * u

        return height


class Question(NamedTuple):
    """With x the resources' use: minimise z, or else `costs` . x, where `rows` x <= `room` and z <= `most_loss`."""

    rows: np.ndarray
    room: np.ndarray
    sizes: np.ndarray  # of the rows
    costs: np.ndarray | None = None
    most_loss: float = np.inf
    cutoff: float = np.inf  # an objective above it is of no interest


class Prices(NamedTuple):
    """weight * z + resources . x >= constant + the sum of each block's a u + b v + resources . use."""

    weight: float
    constant: float
    a: np.ndarray
    b: np.ndarray
    resources: np.ndarray


class Tuning:
    """The program's rows: three for each block (its mix, u and v), the question's, z's bound, then the tangents."""

    def __init__(self, pieces: Sequence[Piece], scale: Scale, question: Question) -> None:
        self.pieces, self.scale, self.question, self.n = pieces, scale, question, len(pieces)
        self.rows, self.room = question.rows / question.sizes[:, None], question.room / question.sizes
        self.costs = np.zeros(self.rows.shape[1]) if question.costs is None else question.costs
        self.points: list[tuple[int, float]] = []  # by column: a block and its r
        self.tangents: list[tuple[float, np.ndarray, np.ndarray]] = []
        self.excess, self.is_hopeless = 0.0, False  # of the bound over the cutoff
        self.program = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off")):
            self.program.setOptionValue(option, value)
        for kind in ("primal", "dual"):
            self.program.setOptionValue(f"{kind}_feasibility_tolerance", 1e-10)
        self._add_frame()
        for block, piece in enumerate(pieces):
            self._add_points(block, spaced(np.array([piece.low]), np.array([piece.high]), 16)[0], is_first=True)
        middles = [scale.coordinates(*piece.curve.odds(np.array((piece.low + piece.high) / 2))) for piece in pieces]
        self._add_tangent(*np.transpose(middles))

    def improve(self, tolerance: float) -> Prices:
        """Until the program is that near its own bound, or its bound is past the cutoff."""
        for _ in range(_MOST_ROUNDS):
            value, u, v, z, prices = self._solve()
            lowest, moves = self._price(prices)
            constant, a, b = self.scale.touch(u, v)
            shortfall = max(constant + a @ u + b @ v - z, 0) * max(prices.weight, 1e-3)
            # Well past the cutoff, a rough cut is enough to rule this choice out.
            error, self.excess = value - lowest + shortfall, lowest - self.question.cutoff
            self.is_hopeless = self.excess > 2e-3 and error < self.excess
            if self.is_hopeless or error < tolerance * max(1, prices.weight):
                break
            for block, points in moves:
                self._add_points(block, points)
            if shortfall > tolerance / 4:
                self._add_tangent(u, v)
        return prices

    def reliabilities(self, margin: float = 0.0) -> np.ndarray:
        """By block, the mean r of its mix, with that share of each row kept free."""
        for row, room in enumerate([*self.room, self.question.most_loss], start=3 * self.n):
            self.program.changeRowBounds(row, -np.inf, room - margin)
        self.program.run()
        block, r, weights = self.mix()
        mean = np.bincount(block, weights * r, self.n) / np.maximum(np.bincount(block, weights, self.n), 1e-300)
        return np.clip(mean, [each.low for each in self.pieces], [each.high for each in self.pieces])

    def mix(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's block, r and weight."""
        block, r = np.array(self.points).T
        return block.astype(int), r, np.maximum(self.program.getSolution().col_value[-len(r) :], 0)

    def _add_frame(self) -> None:
        """The columns u, v and z, and one for missing each row."""
        n, program, count = self.n, self.program, len(self.room) + 1
        lower = np.concatenate([np.ones(n), np.zeros(2 * n), np.full(count, -np.inf)])
        upper = np.concatenate([np.ones(n), np.zeros(2 * n), self.room, [self.question.most_loss]])
        program.addRows(len(lower), lower, upper, 0, [], [], [])
        for row in range(n, 3 * n):
            program.addCol(0, -np.inf, np.inf, 1, [row], [-1])
        program.addCol(float(self.question.costs is None), -np.inf, np.inf, 1, [len(lower) - 1], [1])
        for row in range(3 * n, len(lower)):
            program.addCol(_PENALTY, 0, np.inf, 1, [row], [-1])

    def _add_points(self, block: int, r: np.ndarray, is_first: bool = False) -> None:
        curve, r = self.pieces[block].curve, np.unique(r)
        use = curve.use(r)
        figures = np.vstack(
            [self.costs @ use, np.ones(len(r)), self.scale.coordinates(*curve.odds(r)), self.rows @ use]
        )
        size = np.nan_to_num(np.abs(figures).max(axis=0), nan=np.inf)
        kept = np.flatnonzero(size <= 1e6) if (size <= 1e6).any() or not is_first else size.argmin(keepdims=True)
        figures = np.clip(np.nan_to_num(figures[:, kept], nan=1e6), -1e6, 1e6)
        rows = [block, self.n + block, 2 * self.n + block, *range(3 * self.n, 3 * self.n + len(self.room))]
        count, starts = len(kept), len(rows) * np.arange(len(kept))
        self.program.addCols(
            count,
            figures[0],
            np.zeros(count),
            np.full(count, np.inf),
            count * len(rows),
            starts,
            np.tile(rows, count),
            figures[1:].T.ravel(),
        )
        self.points += [(block, each) for each in r[kept].tolist()]

    def _add_tangent(self, u: np.ndarray, v: np.ndarray) -> None:
        self.tangents.append(tangent := self.scale.touch(u, v))
        self.program.addRow(
            tangent[0],
            np.inf,
            2 * self.n + 1,
            np.arange(2 * self.n + 1),
            np.concatenate([-tangent[1], -tangent[2], [1]]),
        )

    def _solve(self) -> tuple[float, np.ndarray, np.ndarray, float, Prices]:
        self.program.run()
        solution, n = self.program.getSolution(), self.n
        x, duals = np.array(solution.col_value[: 2 * n + 1]), np.array(solution.row_dual)
        self.block_duals, self.row_prices = duals[:n], np.maximum(-duals[3 * n : 3 * n + len(self.room)], 0)
        shares = np.maximum(duals[-len(self.tangents) :], 0)
        constant, a, b = (shares @ np.array(each) for each in zip(*self.tangents, strict=True))
        prices = Prices(float(shares.sum()), float(constant), a, b, self.costs + self.row_prices @ self.rows)
        return self.program.getObjectiveValue(), x[:n], x[n:-1], x[-1], prices

    def _price(self, prices: Prices) -> tuple[float, list[tuple[int, np.ndarray]]]:
        """About the bound that these prices give, and the points of each block that would improve the program."""
        lowest, moves = self.program.getObjectiveValue(), []
        block_of, known, _ = self.mix()
        for block, piece in enumerate(self.pieces):
            if piece.low == piece.high:
                continue
            own = np.unique(known[block_of == block])

            def term(q: np.ndarray, p: np.ndarray, block: int = block) -> np.ndarray:
                return np.array([prices.a[block], prices.b[block]]) @ self.scale.coordinates(q, p)

            # Between the points that the program has, and so ever finer where it has been looking.
            r = spaced(own[:-1], own[1:], 6).ravel() if len(own) > 1 else own
            r = np.union1d(r, piece.cells[1, :: 1 + piece.cells.shape[1] // 200])
            values = piece.values(r, term, prices.resources)
            if (gain := self.block_duals[block] - values[best := int(values.argmin())]) > 1e-12:
                lowest -= gain
                moves.append((block, r[max(best - 1, 0) : best + 2]))
        return lowest, moves
