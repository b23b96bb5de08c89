import math
from decimal import localcontext

import numpy as np
import pytest

import relmodel as rm


def plant(part=(), subsystem=(), **keys):
    premium = {"name": "premium", "reliability": 0.98, "use": {"cost": 11}} | dict(part)
    pump = {
        "name": "pump",
        "parts": [{key: value for key, value in premium.items() if value is not None}],
    } | dict(subsystem)
    return rm.Redundancy(**{"subsystems": [pump], "limits": {"cost": 30}} | keys)


PLACE = 'subsystem "pump", part "premium": '


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"part": {"reliability": 98}},
            PLACE + "reliability 98 is not between 0 and 1. Write 0.98.",
        ),
        (
            {"part": {"reliability": None, "open": 0.7, "short": 0.4}},
            PLACE + "open 0.7 and short 0.4 add up to more than 1.",
        ),
        ({"part": {"reliability": math.nan}}, PLACE + "reliability nan is not a finite number"),
        ({"part": {"reliability": True}}, PLACE + "reliability True is not a number."),
        ({"part": {"reliability": "0.9"}}, PLACE + 'reliability "0.9" is not a number.'),
        ({"part": {"failure": 0.1}}, PLACE + "it has both reliability and failure."),
        ({"part": {"reliability": None}}, PLACE + "it has no failure probability."),
        ({"part": {"use": {"cost": -3}}}, PLACE + "use: cost -3 is negative."),
        ({"part": {"use": {"cost": "2*m"}}}, PLACE + 'use: formula "2*m": unknown name "m".'),
        ({"part": {"use": {"cost": "n^2"}}}, "Write ** for a power."),
        ({"part": {"use": {"cost": "9**9**9**9"}}}, "overflows or is undefined at n = 1."),
        ({"part": {"use": {"cost": "__import__('os').getcwd()"}}}, 'unexpected "."'),
        ({"part": {"use": {"cost": "(" * 200 + "n" + ")" * 200}}}, "nested more than 100 deep"),
        ({"part": {"use": {"cost": "n+" * 2000 + "n"}}}, "at most 2,000 are read"),
        (
            {"part": {"relability": 0.9}},
            PLACE + 'unknown key "relability". Did you mean "reliability"?',
        ),
        ({"part": {"reliability": None, "mtbf": 100}}, PLACE + "a lifetime needs a mission time."),
        (
            {"subsystem": {"max_unit": 3}},
            'subsystem "pump": unknown key "max_unit". Did you mean "max_units"?',
        ),
        ({"subsystem": {"required": 3, "max_units": 2}}, "max_units 2 is below required 3."),
        ({"subsystem": {"max_units": 2.5}}, "max_units 2.5 is not a whole number."),
        ({"subsystem": {"switch": 0.9}}, "switch applies to cold spares only."),
        (
            {
                "part": {"reliability": None, "open": 0.1, "short": 0.1},
                "subsystem": {"strategy": "cold"},
            },
            "and no shorts",
        ),
        (
            {"subsystems": [{"name": "a", "failure": 0.1}] * 2},
            'the subsystem name "a" is used 2 times.',
        ),
        (
            {"subsystems": [{"name": "a", "failure": 7}]},
            'subsystem "a": failure 7 is not between 0 and 1.',
        ),
        ({"subsystems": [{"failure": 0.1}]}, 'subsystem 1: the key "name" is missing.'),
        (
            {"limits": {"cots": 30}},
            'limits: no part uses the resource "cots". Did you mean "cost"?',
        ),
        ({"minimize": "cost"}, "minimize needs a reliability to reach."),
        (
            {"rules": ["units(pmup) <= 3"]},
            'rule "units(pmup) <= 3": unknown subsystem "pmup". Did you mean "pump"?',
        ),
        ({"rules": ["count(pump, gold) <= 3"]}, 'unknown part "gold"'),
        ({"rules": ["units(pump) * units(pump) <= 3"]}, "a rule must be linear."),
        ({"rules": ["units(pump) < 3"]}, "Compare with <=, >= or ==."),
        ({"rules": "units(pump) <= 3"}, "Write a list."),
    ],
)
def test_one_message_with_the_place_and_the_remedy(keys, message):
    with pytest.raises(rm.ProblemError) as error:
        rm.solve(plant(**keys))
    assert message in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": {}}, 'subsystem "pump": nothing bounds its units'),
        ({"part": {"use": {"cost": "5"}}}, "nothing bounds"),
        ({"part": {"use": {"cost": "sqrt(5 - n)"}}}, "undefined at n = 6"),
        ({"part": {"use": {"cost": "9 - n"}}}, "is negative at n = 10"),
        ({"part": {"reliability": 1e-4}, "limits": {"cost": 1e6}}, "more than 10,000 units"),
    ],
)
def test_what_only_solving_can_find(keys, message):
    with pytest.raises(rm.ProblemError, match=message):
        rm.solve(plant(**keys))


def test_too_many_configurations(monkeypatch):
    monkeypatch.setattr("relmodel.basics.ceilings.CONFIGURATIONS", 1000)
    parts = [
        {"name": f"p{cost}", "failure": 0.8**cost, "use": {"cost": cost}} for cost in range(1, 20)
    ]
    with pytest.raises(rm.ProblemError, match='"pump": it has more than 1,000 configurations'):
        rm.solve(plant(subsystem={"parts": parts, "required": 2}))


def test_too_few_parts():
    with pytest.raises(rm.ProblemError, match="2 positions, but the stock only 1"):
        rm.Layout(structure="series(a, b)", parts=[{"name": "x", "failure": 0.1}])
    misfit = rm.Layout(
        structure="series(a, b)",
        parts=[{"name": "x", "failure": 0.1, "quantity": 2, "positions": ["a"]}],
    )
    assert (rm.solve(misfit).status, rm.solve(misfit).conflict) == ("infeasible", [])


class Exponential:
    def sf(self, t):
        return np.exp([-t / 4000])


@pytest.mark.parametrize(
    ("keys", "hazard"),
    [
        ({"mtbf": 4000}, 0.25),
        ({"failure_rate": 1e-25}, 1e-22),
        ({"weibull": {"shape": 1.8, "scale": 3000}}, (1 / 3) ** 1.8),
        ({"lifetime": Exponential()}, 0.25),
    ],
)
def test_lifetimes(keys, hazard):
    problem = plant(part={"reliability": None, **keys}, mission_time=1000)
    assert rm.evaluate(problem, {"pump": 1}).unreliability == pytest.approx(
        -math.expm1(-hazard), rel=1e-14, abs=0
    )


def test_numpy_numbers_and_a_callers_decimal_context():
    with localcontext(prec=2):
        result = rm.solve(
            plant(part={"reliability": np.float64(0.987), "use": {"cost": np.int64(11)}})
        )
    assert (result.reliability, result.use["cost"]) == (0.999831, 22)


def test_evaluating_a_design_that_breaks_conditions():
    problem = plant(subsystem={"max_units": 2}, target=0.9999999, rules=["units(pump) <= 1"])
    broken = ["pump: max_units 2", "limit cost <= 30", "units(pump) <= 1", "target 0.9999999"]
    assert rm.evaluate(problem, {"pump": {"premium": 3}}).broken == broken
    for design, message in (
        ({}, "leaves out"),
        ({"pump": {"gold": 1}}, "unknown part"),
        ({"pump": -1}, "negative"),
    ):
        with pytest.raises(rm.ProblemError, match=message):
            rm.evaluate(problem, design)
