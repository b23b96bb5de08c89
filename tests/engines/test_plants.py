"""Fronts, ranges and solves of plants with sections, against a dynamic program over all designs."""

import itertools
import math
import random

import numpy as np
import pytest

import relmodel as rm

SECTION = "parallel(series({0}, parallel({1}, {2})), {3}), {4}"


def plant(seed, sections, is_nested, step=1, **keys):
    rng = random.Random(seed)

    def part(name):
        use = {"cost": rng.randint(5, 60) * step, "weight": rng.randint(5, 40)}
        return {"name": name, "failure": rng.randint(2, 200) / 1000, "use": use}

    names = [f"s{index}" for index in range(5 * sections)]
    subsystems = [{"name": x, "max_units": 2, "parts": [part("a"), part("b")]} for x in names]
    spec = {"subsystems": subsystems, "limits": {"cost": 45 * step * len(names)}}
    spec["limits"]["weight"] = rng.randint(24, 32) * len(names)
    if is_nested:
        texts = (SECTION.format(*names[at : at + 5]) for at in range(0, len(names), 5))
        spec["structure"] = f"series({', '.join(texts)})"
    return spec | keys


def configurations(subsystem):
    """Rows of cost, weight and q."""
    for count in (1, 2):
        for units in itertools.combinations_with_replacement(subsystem["parts"], count):
            uses = [sum(x["use"][key] for x in units) for key in ("cost", "weight")]
            yield *uses, math.prod(x["failure"] for x in units)


def all_totals(spec):
    """Rows of cost, weight and R: for each weight, those that no cheaper design beats."""
    totals = np.array([[0, 0, 1.0]])
    blocks = [np.array([*configurations(each)]) for each in spec["subsystems"]]
    for at in range(0, len(blocks), 5):
        picks = np.indices([5] * 5).reshape(5, -1)
        own = np.array([x[pick] for x, pick in zip(blocks[at : at + 5], picks, strict=True)])
        q = own[:, :, 2]
        works = (1 - q).prod(axis=0)
        if "structure" in spec:
            works = (1 - (1 - (1 - q[0]) * (1 - q[1] * q[2])) * q[3]) * (1 - q[4])
        section = unbeaten(np.column_stack([own[:, :, :2].sum(axis=0), works]))
        uses = (totals[:, None, :2] + section[:, :2]).reshape(-1, 2)
        totals = np.column_stack([uses, np.outer(totals[:, 2], section[:, 2]).ravel()])
        fits = (uses <= np.array([*spec["limits"].values()]) + 1e-9).all(axis=1)
        totals = unbeaten(totals[fits])
    return totals


def unbeaten(rows):
    rows = rows[np.lexsort([-rows[:, 2], rows[:, 0].round(6), rows[:, 1]])]
    best = np.maximum.accumulate(rows[:, 2] + 2 * rows[:, 1])  # a heavier one starts anew
    return rows[np.append(True, best[1:] > best[:-1])]


def best_reliability(spec):
    return all_totals(spec)[:, 2].max(initial=0)


@pytest.mark.parametrize("step", [1, 1.0137])
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_front_under_a_second_limit(seed, is_nested, step):
    spec = plant(seed, 3, is_nested, step)
    wanted = unbeaten(all_totals(spec) * [1, 0, 1])
    found = rm.front(rm.Redundancy(**spec))
    assert found.complete
    assert [x.use["cost"] for x in found] == pytest.approx(wanted[:, 0])
    assert [x.reliability for x in found] == pytest.approx(wanted[:, 2], rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_sections_at_the_edge_of_feasibility(seed):
    spec = plant(seed, 3, is_nested=True)
    cheapest = all_totals(spec)[:, 0].min()
    for cost in (cheapest, cheapest + 7):
        spec["limits"]["cost"] = cost
        found = rm.solve(rm.Redundancy(**spec))
        assert (found.status, found.reliability) == (
            "optimal",
            pytest.approx(best_reliability(spec)),
        )
    spec["limits"]["cost"] = cheapest - 1
    assert rm.solve(rm.Redundancy(**spec)).status == "infeasible"


def changed(spec, row, figure, factor):
    def change(part):
        if figure == "price":
            return part | {"use": part["use"] | {"cost": part["use"]["cost"] * factor}}
        return part | {"failure": 1 - (1 - part["failure"]) ** factor}

    subsystems = [
        each | {"parts": [change(x) if x["name"] == row.part else x for x in each["parts"]]}
        if each["name"] == row.subsystem
        else each
        for each in spec["subsystems"]
    ]
    return spec | {"subsystems": subsystems}


@pytest.mark.parametrize("is_nested", [False, True])
def test_ranges_hold_at_their_ends_and_where_they_say_so_between(is_nested):
    spec = plant(4, 2, is_nested)
    found = rm.sensitivity(rm.Redundancy(**spec))

    def is_best(row, figure, factor):
        varied = changed(spec, row, figure, factor)
        own = rm.evaluate(rm.Redundancy(**varied), found.design)
        return own.feasible and own.unreliability <= (1 - best_reliability(varied)) * (1 + 2e-7)

    assert found.complete
    assert all(row.holds_between for row in found.prices)
    for figure, rows in (("rate", found.data[::3]), ("price", found.prices[1::3])):
        for row in rows:
            for end, farthest in ((row.holds_from, 0.01), (row.holds_to, 100)):
                assert is_best(row, figure, end or farthest)
                assert not end or not is_best(
                    row, figure, end * 1.01 ** math.copysign(1, farthest - 1)
                )
                assert not row.holds_between or is_best(row, figure, math.sqrt(end or farthest))


def test_a_front_where_one_block_at_its_best_fails_most():
    spec = plant(1, 3, is_nested=True)
    for part in spec["subsystems"][4]["parts"]:
        part["failure"] = 0.6
    found = rm.front(rm.Redundancy(**spec))
    wanted = unbeaten(all_totals(spec) * [1, 0, 1])
    assert [x.reliability for x in found] == pytest.approx(wanted[:, 2], rel=1e-12)
