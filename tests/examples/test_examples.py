"""The bundled examples against the papers' figures."""

import pytest

import relmodel as rm


def units(result):
    return tuple(sum(counts.values()) for counts in result.design.values())


@pytest.mark.parametrize(
    "options", [{}, {"formulation": "menu"}, {"formulation": "piecewise"}, {"solver": "scip"}]
)
def test_shus_optimum_and_not_a_runner_up(options):
    result = rm.solve(rm.example("control-system"), **options)
    assert (result.status, units(result)) == ("optimal", (4, 4, 5, 2, 2))
    assert result.reliability == pytest.approx(0.99923618, abs=5e-9)
    assert result.use == {"cost": 116.8, "weight": 121, "units": 17}


def test_zhao_and_pans_best_of_the_cheapest():
    result = rm.solve(rm.example("zhao-pan"))
    assert (result.status, units(result), result.bound) == ("optimal", (2, 2, 3, 4, 4), 15)
    assert result.reliability == pytest.approx(0.9847089, abs=5e-8)


@pytest.mark.parametrize(
    ("weight", "published"), [(191, 0.986811), (190, 0.986416), (189, 0.985922), (159, 0.954565)]
)
def test_fyffe(weight, published):
    assert rm.solve(rm.example("fyffe", limits={"weight": weight})).reliability == pytest.approx(
        published, abs=5e-7
    )


def test_fyffe_without_mixing():
    problem = rm.example("fyffe", limits={"weight": 170})
    problem = problem.replace(
        subsystems=[each.replace(mixing=False) for each in problem.subsystems]
    )
    assert rm.solve(problem).reliability == pytest.approx(0.9700, abs=5e-5)


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(
    ("name", "pair", "reliability"),
    [
        ("a", {"u1", "u2"}, 0.99979501),
        ("b", {"u1", "u5"}, 0.99989941),
        ("c", {"u2", "u3"}, 0.99994978),
    ],
)
def test_tan_zhao_and_hes_table(name, pair, reliability, method):
    result = rm.solve(rm.example(f"tan-table-{name}"), method)
    assert (result.status, {result.design["a"], result.design["b"]}) == ("optimal", pair)
    assert result.reliability == pytest.approx(reliability, abs=5e-9)


def test_yaos_servo():
    table = {
        150: 0.9603,
        450: 0.8856,
        750: 0.8167,
        870: 0.7893,
        900: 0.7500,
        930: 0.5438,
        1050: 0.0,
    }
    curve = rm.simulate(rm.example("servo"), table, samples=400_000)
    for published, low, high in zip(table.values(), curve.low, curve.high, strict=True):
        assert low - 2e-4 <= published <= high + 2e-4  # the table's own precision
    assert curve.two_state[-1] == pytest.approx(0.753, abs=5e-4)
    assert max(curve.causes, key=lambda cause: curve.causes[cause][-1]) == "ramp error"


@pytest.mark.parametrize(
    ("name", "mixing", "published"),
    [
        ("levitin-4", True, {0.9: 5.423, 0.96: 7.009, 0.99: 8.18}),
        ("levitin-4", False, {0.9: 5.986, 0.96: 7.303, 0.99: 8.328}),
        ("levitin-5", True, {0.975: 12.855, 0.98: 14.77, 0.99: 15.87}),
        ("levitin-5", False, {0.975: 16.45, 0.98: 16.52, 0.99: 17.05}),
        ("jan-5", True, {0.9: 255}),
        ("deeter-smith-5", True, {0.85: 1904, 0.95: 2634, 0.99: 3754, 0.999: 5522}),
    ],
)
def test_the_published_least_costs(name, mixing, published):
    results = (
        rm.solve(rm.example(name, target=target, defaults={"mixing": mixing}))
        for target in published
    )
    assert [(each.status, each.use["cost"]) for each in results] == [
        ("optimal", x) for x in published.values()
    ]
