"""The best reliabilities for one choice of options, and the prices that prove it.

A linear program mixes points of each option's curve. Its prices say where further points, and
tangents on ln Q, are worth adding. Any prices give a valid cut, so nothing here has to be exact.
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
_FIRST_POINTS = 16  # of each curve
_LARGEST_ENTRY = 1e6
_WELL_PAST = 2e-3  # the cutoff, in z; from there a rough cut is enough to rule a choice out
_TINY = 1e-300


class LossScale(NamedTuple):
    """The loss z: the hazard over `reference` in series, and ln(Q / reference) with a `tangent`."""

    reference: float
    tangent: Tangent | None

    def coordinates(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """A block's u and v, in which z is convex. The floors add less than a billionth to Q."""
        if self.tangent:
            return np.log([np.maximum(q, 1e-13 * self.reference), np.maximum(p, 1e-14)])
        hazard = np.where(q < 0.5, -np.log1p(-np.minimum(q, 0.5)), -np.log(np.maximum(p, _TINY)))
        return np.array([np.minimum(hazard / self.reference, _LARGEST_ENTRY), 0 * hazard])

    def touch(self, u: np.ndarray, v: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The constant, a and b of z >= constant + a . u + b . v, with equality at this point."""
        if not self.tangent:
            return 0.0, np.ones(len(u)), np.zeros(len(u))
        log_failure, a, b = self.tangent(np.exp(u), np.exp(v))
        z = max(float(log_failure), -2000) - np.log(self.reference)
        return z - a @ u - b @ v, a, b

    def term(self, a: float, b: float) -> Term:
        """One block's share of such a bound, as a function of its odds."""

        def height(q: np.ndarray, p: np.ndarray) -> np.ndarray:
            u, v = self.coordinates(q, p)
            return lifted(np.array(a), np.array(b), u, v) if self.tangent else a * u

        return height


class Question(NamedTuple):
    """Minimise z, or else `costs` . x, where `rows` x <= `room` and z <= `most_loss`.

    x is the use of the resources.
    """

    rows: np.ndarray  # (rows, resources)
    room: np.ndarray  # (rows,)
    sizes: np.ndarray  # (rows,)
    costs: np.ndarray | None = None
    most_loss: float = np.inf
    cutoff: float = np.inf  # an objective above it is of no interest


class Prices(NamedTuple):
    """weight z + resources . x >= constant + sum over the blocks of a u + b v + resources . use"""

    weight: float
    constant: float
    a: np.ndarray  # (blocks,)
    b: np.ndarray  # (blocks,)
    resources: np.ndarray


class Tuning:
    """The program's rows are each block's mix, u and v; the question's; z's bound; the tangents.

    Its columns are the u, the v and z; one for missing each row; and the points.
    """

    def __init__(self, pieces: Sequence[Piece], scale: LossScale, question: Question) -> None:
        self.pieces = pieces
        self.scale = scale
        self.question = question
        self.blocks = len(pieces)
        self.rows = question.rows / question.sizes[:, None]
        self.room = question.room / question.sizes
        self.costs = np.zeros(self.rows.shape[1]) if question.costs is None else question.costs
        self.points: list[tuple[int, float]] = []  # by column: a block and its r
        self.tangents: list[tuple[float, np.ndarray, np.ndarray]] = []
        self.excess = 0.0  # of the bound over the cutoff
        self.is_hopeless = False
        self.program = _new_program()
        self._add_frame()
        middles = []
        for block, piece in enumerate(pieces):
            self._add_points(block, piece.spaced(_FIRST_POINTS), is_first=True)
            middle = np.array((piece.low + piece.high) / 2)
            middles.append(scale.coordinates(*piece.curve.odds(middle)))
        self._add_tangent(*np.transpose(middles))

    @property
    def _question_rows(self) -> range:
        return range(3 * self.blocks, 3 * self.blocks + len(self.room))

    def improve(self, tolerance: float) -> Prices:
        """Until the program is that near its own bound, or its bound is past the cutoff."""
        for _ in range(_MOST_ROUNDS):
            value, u, v, z, prices = self._solve()
            lowest, moves = self._price(prices)
            constant, a, b = self.scale.touch(u, v)
            shortfall = max(constant + a @ u + b @ v - z, 0) * max(prices.weight, 1e-3)
            error = value - lowest + shortfall
            self.excess = lowest - self.question.cutoff
            self.is_hopeless = self.excess > _WELL_PAST and error < self.excess
            if self.is_hopeless or error < tolerance * max(1, prices.weight):
                break
            for block, points in moves:
                self._add_points(block, points)
            if shortfall > tolerance / 4:
                self._add_tangent(u, v)
        return prices

    def reliabilities(self, margin: float = 0.0) -> np.ndarray:
        """By block, the mean r of its mix, with that share of each row kept free."""
        for row, room in enumerate([*self.room, self.question.most_loss], start=3 * self.blocks):
            self.program.changeRowBounds(row, -np.inf, room - margin)
        self.program.run()
        block, r, weights = self.mix()
        totals = np.maximum(np.bincount(block, weights, self.blocks), _TINY)
        mean = np.bincount(block, weights * r, self.blocks) / totals
        return np.clip(mean, [x.low for x in self.pieces], [x.high for x in self.pieces])

    def mix(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's block, r and weight."""
        block, r = np.array(self.points).T
        weights = np.maximum(self.program.getSolution().col_value[-len(r) :], 0)
        return block.astype(int), r, weights

    def _add_frame(self) -> None:
        n = self.blocks
        equations = np.concatenate([np.ones(n), np.zeros(2 * n)])
        lower = np.concatenate([equations, np.full(len(self.room) + 1, -np.inf)])
        upper = np.concatenate([equations, self.room, [self.question.most_loss]])
        self.program.addRows(len(lower), lower, upper, 0, [], [], [])
        for row in range(n, 3 * n):
            self.program.addCol(0, -np.inf, np.inf, 1, [row], [-1])
        cost_of_z = float(self.question.costs is None)
        self.program.addCol(cost_of_z, -np.inf, np.inf, 1, [len(lower) - 1], [1])
        for row in range(3 * n, len(lower)):
            self.program.addCol(_PENALTY, 0, np.inf, 1, [row], [-1])

    def _add_points(self, block: int, r: np.ndarray, is_first: bool = False) -> None:
        """Those with huge figures are left out, unless a block would then have none."""
        curve = self.pieces[block].curve
        r = np.unique(r)
        use = curve.use(r)
        coordinates = self.scale.coordinates(*curve.odds(r))
        figures = np.vstack([self.costs @ use, np.ones(len(r)), coordinates, self.rows @ use])
        size = np.nan_to_num(np.abs(figures).max(axis=0), nan=np.inf)
        kept = np.flatnonzero(size <= _LARGEST_ENTRY)
        if is_first and not len(kept):
            kept = size.argmin(keepdims=True)
        figures = np.nan_to_num(figures[:, kept], nan=_LARGEST_ENTRY)
        figures = np.clip(figures, -_LARGEST_ENTRY, _LARGEST_ENTRY)
        rows = [block, self.blocks + block, 2 * self.blocks + block, *self._question_rows]
        count = len(kept)
        bounds = np.zeros(count), np.full(count, np.inf)
        entries = len(rows) * np.arange(count), np.tile(rows, count), figures[1:].T.ravel()
        self.program.addCols(count, figures[0], *bounds, count * len(rows), *entries)
        self.points += [(block, each) for each in r[kept].tolist()]

    def _add_tangent(self, u: np.ndarray, v: np.ndarray) -> None:
        constant, a, b = self.scale.touch(u, v)
        self.tangents.append((constant, a, b))
        entries = np.concatenate([-a, -b, [1]])
        self.program.addRow(constant, np.inf, len(entries), np.arange(len(entries)), entries)

    def _solve(self) -> tuple[float, np.ndarray, np.ndarray, float, Prices]:
        """Its value, u, v, z and prices."""
        self.program.run()
        solution = self.program.getSolution()
        n = self.blocks
        x = np.array(solution.col_value[: 2 * n + 1])
        duals = np.array(solution.row_dual)
        self.block_duals = duals[:n]
        self.row_prices = np.maximum(-duals[self._question_rows], 0)
        shares = np.maximum(duals[-len(self.tangents) :], 0)
        constant, a, b = (shares @ np.array(each) for each in zip(*self.tangents, strict=True))
        on_resources = self.costs + self.row_prices @ self.rows
        prices = Prices(float(shares.sum()), float(constant), a, b, on_resources)
        return self.program.getObjectiveValue(), x[:n], x[n:-1], x[-1], prices

    def _price(self, prices: Prices) -> tuple[float, list[tuple[int, np.ndarray]]]:
        """About the bound that these prices give, and by block the points that would help."""
        lowest = self.program.getObjectiveValue()
        moves = []
        block_of, known, _ = self.mix()
        for block, piece in enumerate(self.pieces):
            if piece.low == piece.high:
                continue

            def term(q: np.ndarray, p: np.ndarray, block: int = block) -> np.ndarray:
                return np.array([prices.a[block], prices.b[block]]) @ self.scale.coordinates(q, p)

            # Between the points that the program has, and so ever finer where it has been looking.
            r = np.unique(known[block_of == block])
            if len(r) > 1:
                r = spaced(r[:-1], r[1:], 6).ravel()
            r = np.union1d(r, piece.cells[1, :: 1 + piece.cells.shape[1] // 200])
            values = piece.values(r, term, prices.resources)
            best = int(values.argmin())
            gain = self.block_duals[block] - values[best]
            if gain > 1e-12:
                lowest -= gain
                moves.append((block, r[max(best - 1, 0) : best + 2]))
        return lowest, moves


def _new_program() -> highspy.Highs:
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.setOptionValue("presolve", "off")
    program.setOptionValue("primal_feasibility_tolerance", 1e-10)
    program.setOptionValue("dual_feasibility_tolerance", 1e-10)
    return program
