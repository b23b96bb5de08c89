"""A life-cycle cost does not depend on the unit in which each price is written, and leaves out none
in silence.
"""

import pytest

import relmodel as rm

TOTAL = 20_000 + 10 * (1200 + 500 * 8760 / 1010 + 100 * 8760 * 10 / 1010)


@pytest.fixture
def evaluated(tmp_path):
    def evaluate(headers, cells, downtime_cost=100, **keys):
        (path := tmp_path / "t.csv").write_text(
            f"Subsystem,MTBF (h),MTTR (h),{headers}\npump,1000,10,{cells}\n", "utf-8"
        )
        return rm.evaluate(
            rm.load(path, service_life="10 years", downtime_cost=downtime_cost, **keys)
        )

    return evaluate


@pytest.mark.parametrize(
    ("headers", "cells", "downtime_cost", "size"),
    [
        ("Cost (k€),Repair cost (€),Yearly cost (€/yr)", "20,500,1200", "€100/h", 1e3),
        (
            "Cost (EUR),Repair cost (TEUR),Yearly cost (€ per month)",
            "20000,0.5,100",
            "2.4 k€/day",
            1,
        ),
        ("Cost (M$),Repair cost ($/repair),Yearly cost ($'000)", "0.02,500,1.2", "100 USD/h", 1e6),
        ("Cost ($ thousands),Repair cost,Yearly cost ($ p.a.)", "20,$500,1200", "$100", 1e3),
        ("Cost (万元),Repair cost (元),Yearly cost (CNY)", "2,500,1200", 0.01, 1e4),
        ("Cost,Repair cost,Yearly cost (per month)", "20000,500,100", "£100/h", 1),
        ("Cost (SEK),Repair cost (SEK),Yearly cost (SEK/year)", "20000,500,1200", 100, 1),
        ("Cost (A$),Repair cost,Yearly cost", "20000,500,1200", "A$100/h", 1),
    ],
)
def test_prices_in_any_unit(evaluated, headers, cells, downtime_cost, size):
    found = evaluated(headers, cells, downtime_cost)
    assert found.use["life_cycle_cost"] * size == pytest.approx(TOTAL)
    assert not found.warnings


@pytest.mark.parametrize(
    ("headers", "downtime_cost", "message"),
    [
        ("Cost ($),Repair cost (€)", 100, "different units"),
        ("Cost ($),Yearly cost (% of price)", 100, "different units"),
        ("Cost,Yearly cost (%)", 100, "no unit of money"),
        ("Cost ($),Repair cost ($/yr)", 100, "=yearly_cost"),
        ("Cost ($),Repair cost ($)", "€100/h", "cannot be converted"),
    ],
)
def test_prices_that_cannot_be_added_are_refused(evaluated, headers, downtime_cost, message):
    with pytest.raises(rm.ProblemError, match=message):
        evaluated(headers, "20,5", downtime_cost)


@pytest.mark.parametrize(
    ("headers", "warning"),
    [
        ("CAPEX (k€),Repair cost (€)", 'leaves out the resource "capex"'),
        ("Cost,OPEX", 'leaves out the resource "opex"'),
        ("Cost ($),Shipping ($)", 'leaves out the resource "shipping"'),
        ("Cost (k€),Repair cost", "states no unit"),
        ("Cost (€/yr),Repair cost (€)", "counted once"),
        ("Cost (k€),Repair cost (€),Mission time", "--mission-time"),
    ],
)
def test_doubtful_prices_are_warned_of(evaluated, headers, warning):
    assert any(
        warning in each
        for each in evaluated(headers, "20,5" + ",9" * (headers.count(",") - 1)).warnings
    )


def test_a_bare_price_is_shown_as_it_was_understood(evaluated):
    assert "100 k€ per year" in str(
        evaluated("Cost (k€),Repair cost (€)", "20,500", time_unit="years")
    )


def test_a_limit_in_another_multiple(evaluated):
    assert evaluated(
        "Cost (k€),Repair cost (€)", "20,500", limits={"cost": "€50000"}
    ).problem.limits == {"cost": 50}
