"""Formulas whose values on the way leave the floats' range, against decimals."""

import decimal
from decimal import Decimal

import numpy as np
import pytest

from relmodel.language.formula import Formula

WIDE = decimal.Context(60, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
CASES = {
    "log(1 + exp(3000 * (r - 0.6)))": lambda r: (1 + (3000 * (r - Decimal("0.6"))).exp()).ln(),
    "exp(2000 * r) / (1 + exp(2000 * r))": lambda r: 1 / (1 + (-2000 * r).exp()),
    "sqrt(exp(-5000 * r)) * exp(2499 * r)": lambda r: (-r).exp(),
    "r**4000 / (r**3999 * 1e-400) * 1e-400": lambda r: r,
    "log(abs(min(-exp(1500 * r), -exp(1400 - r))))": lambda r: max(1500 * r, 1400 - r),
    "(0.7 - r) * exp(4000 * r) / max(exp(4000 * r), 2)": lambda r: Decimal("0.7") - r,
}


@pytest.mark.parametrize("text", CASES)
def test_values_and_bounds(text):
    formula = Formula(text, ["r"])
    r = np.random.default_rng(0).uniform(0.5, 0.999, 60)
    with decimal.localcontext(WIDE):
        exact = [CASES[text](Decimal(each)) for each in r]
    assert formula.over({"r": r}) == pytest.approx([*map(float, exact)], rel=1e-9)
    for width in (0, 1e-9):
        low, high = formula.between(r=(r - width, r + width))
        assert all(Decimal(a) <= x <= Decimal(b) for a, x, b in zip(low, exact, high, strict=True))
        assert (high - low).max() < 1e-4
