"""Complete models and exported files in other solvers' hands, against enumeration."""

import itertools
import math
import re
import shutil
import subprocess
import warnings
from fractions import Fraction

import highspy
import pyomo.environ as pyo
import pytest
from hypothesis import given
from pyomo.gdp import Disjunction

import relmodel as rm
from relmodel.errors import IncompleteModelWarning
from tests import oracle, strategies
from tests.solvers import by_scip
from tests.strategies import generators


def by_highs(path):
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
        return values | {"objective": highs.getObjectiveValue()}


def by_cbc(path):
    answer = path.with_suffix(".cbc")
    subprocess.run(["cbc", path, "solve", "solution", answer], capture_output=True, check=True)
    status, *lines = answer.read_text().splitlines()
    if status.startswith("Optimal"):
        return {line.split()[-3]: float(line.split()[-2]) for line in lines}


def by_glpk(path):
    answer = path.with_suffix(".glpk")
    form = "--lp" if path.suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", form, path, "-o", answer], capture_output=True, check=True)
    text = answer.read_text()
    if "INTEGER OPTIMAL" in text:
        return {
            name: float(x) for name, x in re.findall(r"\n +\d+ (\S+\))\s+(?:\*\s+)?(\S+)", text)
        }


INSTALLED = [
    solve for name, solve in {"cbc": by_cbc, "glpsol": by_glpk}.items() if shutil.which(name)
]
SOLVERS = [by_highs, by_scip, *INSTALLED]


def random_system(rng):
    """Up to 10 units, and amounts from 1e-9 to 1e12."""
    exponent = rng.choice([0, 0, 0, rng.randint(-9, 11)])
    names = list("abc"[: rng.randint(1, 3)])
    subsystems = []
    for name in names:
        kinds = "xy"[: rng.randint(1, 2)]
        parts = []
        for kind in kinds:
            own = exponent if rng.random() < 0.97 else rng.randint(-9, 11)
            cost = float(f"{rng.uniform(1, 9):.{rng.choice([0, 1, 11])}f}e{own}")
            failure = strategies.failure(rng, rng.choice([-9, -3]))
            parts.append({"name": kind, "failure": failure, "use": {"cost": cost}})
        keys = {"name": name, "parts": parts, "max_units": rng.randint(1, 10), "mixing": False}
        subsystems.append(keys | {"min_units": int(rng.random() < 0.8)})
    spec = {"subsystems": subsystems}
    if len(names) > 1 and rng.random() < 0.3:
        spec["structure"] = {"tree": strategies.tree(rng, names)}
    if rng.random() < 0.2:
        spec["scenarios"] = [{"name": "mild", "weight": 3}, {"name": "harsh", "factor": 2}]
        spec["combine"] = rng.choice(["mean", "worst"])
    return spec


def designs_of(spec):
    """By the counts of all parts: the cost, and Q."""
    names = [each["name"] for each in spec["subsystems"]]
    states = oracle.failing_states(spec["structure"], names) if "structure" in spec else None
    factors = [1, 2] if "scenarios" in spec else [1]

    def options(subsystem):
        for part in subsystem["parts"]:
            works = 1 - oracle.fraction(part["failure"])
            for n in range(subsystem["min_units"], subsystem["max_units"] + 1):
                counts = tuple(n * (x is part) for x in subsystem["parts"])
                cost = n * oracle.fraction(part["use"]["cost"])
                yield counts, cost, [float((1 - works**x) ** n) for x in factors]

    def failure(q):
        if states is None:
            return -math.expm1(sum(math.log1p(-x) for x in q)) if max(q) < 1 else 1.0
        return oracle.system_failure(states, dict(zip(names, q, strict=True)))

    designs = {}
    for choice in itertools.product(*(list(options(each)) for each in spec["subsystems"])):
        counts, costs, q = zip(*choice, strict=True)
        mild, harsh = (failure([own[at] for own in q]) for at in (0, -1))
        whole = harsh if spec.get("combine") == "worst" else (3 * mild + harsh) / 4
        designs[sum(counts, ())] = sum(costs), whole
    return designs


def ask(rng, spec, designs, build):
    """Return a problem or a model, and a design's value in it: infinite if it is not feasible."""
    cost, failure = designs[rng.choice(sorted(designs))]
    budget = float(f"{float(cost) * rng.choice([1, 1.013]):.12g}")
    most = min(float(f"{failure * 1.1 + 1e-40:.3g}"), 0.97)
    price = float(f"{float(cost or 1) / most:.2g}") if most > 1e-15 else 1

    def within_budget(cost, failure):
        return failure if cost <= oracle.fraction(budget) else math.inf

    def for_the_target(cost, failure):
        return cost if failure <= most * (1 + 1e-13) else math.inf

    question = rng.choice(["limit", "target", "own limit", "own target", "profit"])
    if question == "limit":
        return build(oracle.problem_of(spec, limits={"cost": budget})), within_budget
    if question == "target":
        return build(oracle.problem_of(spec, minimize="cost", max_failure=most)), for_the_target
    model = rm.build(oracle.problem_of(spec), complete=build is complete)
    if question == "own limit":
        budget = float(f"{float(cost) * 1.013:.12g}")  # no solver decides a near miss
        model.budget = pyo.Constraint(expr=model.use["cost"] <= budget)
        return model, within_budget
    if question == "profit":
        model.objective.expr = -model.use["cost"] - price * rm.unreliability(model)
        model.objective.sense = pyo.maximize
        return model, lambda cost, failure: cost + Fraction(price * failure)
    model.objective.expr = model.use["cost"]
    if spec.keys() == {"subsystems"} and rng.random() < 0.7:
        model.sure = pyo.Constraint(expr=rm.hazard(model) <= -math.log1p(-most))
    else:
        model.sure = pyo.Constraint(expr=rm.unreliability(model) <= most)
    return model, for_the_target


def complete(problem):
    return rm.build(problem, complete=True)


def assert_best(values, spec, designs, value_of, solver):
    best = min(value_of(*each) for each in designs.values())
    if best == math.inf:
        assert values is None, solver
        return
    assert values, solver
    names = (f"count({x['name']}_{y['name']})" for x in spec["subsystems"] for y in x["parts"])
    counts = tuple(round(values.get(name, 0)) for name in names)
    assert value_of(*designs[counts]) <= best * (1 + 2e-6), solver


def has_warned(caught):
    return any(each.category is IncompleteModelWarning for each in caught)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@given(generators)
def test_random_exports(tmp_path_factory, suffix, rng):
    spec = random_system(rng)
    designs = designs_of(spec)
    asked, value_of = ask(rng, spec, designs, lambda problem: problem)
    path = tmp_path_factory.mktemp("export") / f"model{suffix}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rm.export(asked, path)
    for solve in () if has_warned(caught) else SOLVERS:
        assert_best(solve(path), spec, designs, value_of, solve.__name__)


@given(generators)
def test_random_complete_models(tmp_path_factory, rng):
    spec = random_system(rng)
    designs = designs_of(spec)
    path = tmp_path_factory.mktemp("complete") / "model.lp"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model, value_of = ask(rng, spec, designs, complete)
        model.write(str(path), io_options={"symbolic_solver_labels": True})
    for solve in () if has_warned(caught) else (by_highs, by_scip):
        assert_best(solve(path), spec, designs, value_of, solve.__name__)


def system(most, failures, costs, **keys):
    rows = zip("abc", failures, costs, strict=False)
    subsystems = [
        rm.Subsystem(name=x, failure=q, use={"cost": c}, max_units=most, **keys) for x, q, c in rows
    ]
    return rm.Redundancy(subsystems=subsystems)


EIGHT_UNITS = system(8, [0.05, 0.02, 0.01], [3, 3, 9])
MAY_STAY_EMPTY = system(3, [0.1, 0.05, 0.08], [4, 2, 3], min_units=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
@pytest.mark.parametrize(
    ("problem", "most", "cost"), [(EIGHT_UNITS, 1e-3, 33), (MAY_STAY_EMPTY, None, 0)]
)
def test_the_least_cost_of_a_complete_model(solver, problem, most, cost, tmp_path):
    model = complete(problem)
    model.objective.expr = model.use["cost"]
    rm.hazard(model)
    if most:
        model.sure = pyo.Constraint(expr=rm.hazard(model) <= most)
    pyo.SolverFactory(solver).solve(model)
    assert model.use["cost"].value == pytest.approx(cost, abs=1e-6)
    model.write(str(tmp_path / "model.lp"))
    assert by_highs(tmp_path / "model.lp")["objective"] == pytest.approx(cost, abs=1e-6)


GRADES = [
    {"name": "good", "failure": 1e-9, "use": {"cost": 2}},
    {"name": "bad", "failure": 0.3, "use": {"cost": 1}},
]
FLEETS = [
    {"name": "a", "max_units": 2, "failure_rate": 1e-3, "mttr": 100, "beta": 0.1, "capacity": 100},
    {"name": "b", "max_units": 1, "failure_rate": 1e-3, "mttr": 10, "capacity": 50},
]
LONG = "pump " * 50


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("problem", "values"),
    [
        (
            rm.Redundancy(
                subsystems=[{"name": "a", "max_units": 1, "parts": GRADES}],
                minimize="cost",
                target=0.99,
            ),
            {"count(a_good)": 1},
        ),
        (rm.Redundancy(subsystems=FLEETS, demand_curve=[[50, 99], [100, 1]]), {"units(a)": 2}),
        (
            system(3, [0.1, 0.2], [3333333333.33, 17320508075.69]).replace(limits={"cost": 2e11}),
            {"units(a)": 3, "units(b)": 3},
        ),
        (
            rm.Redundancy(
                subsystems=[
                    {"name": x, "failure": 0.1, "max_units": 2}
                    for x in ("a", f"{LONG}1", f"{LONG}2")
                ]
            ),
            {"units(a)": 2},
        ),
    ],
    ids=["a target far from the best design", "a level never met", "large amounts", "long names"],
)
def test_exports_that_strain_a_solver(solve, suffix, problem, values, tmp_path):
    rm.export(problem, tmp_path / f"model{suffix}")
    found = solve(tmp_path / f"model{suffix}")
    assert {name: round(found[name]) for name in values} == values


@pytest.mark.parametrize(("suffix", "factor"), [(".lp", 1), (".mps", -1)])
def test_a_file_says_how_its_objective_relates_to_the_users(suffix, factor, tmp_path):
    model = rm.build(system(3, [0.1], [4]))
    model.objective.expr = 100 * (1 - rm.unreliability(model)) - model.use["cost"]
    model.objective.sense = pyo.maximize
    path = tmp_path / f"model{suffix}"
    rm.export(model, path)
    assert f"The objective is {factor} times your objective" in path.read_text()
    assert by_highs(path)["objective"] == pytest.approx(factor * (99 - 8))


def test_a_near_miss_of_a_limit_gets_a_warning(tmp_path):
    problem = system(3, [0.1], [1000.0001]).replace(limits={"cost": 3000})
    with pytest.warns(IncompleteModelWarning, match="misses limit cost <= 3000"):
        rm.export(problem, tmp_path / "model.lp")


@pytest.mark.parametrize("is_complete", [False, True])
@pytest.mark.parametrize("figure", [rm.unreliability, rm.hazard])
def test_a_disjunction_on_a_figure_finds_its_big_m(is_complete, figure):
    model = rm.build(system(5, [0.1], [4]), complete=is_complete)
    model.objective.expr = model.use["cost"]
    model.either = Disjunction(expr=[[figure(model) <= 2e-3], [model.units["a"] >= 5]])
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert rm.solve(model).objective == 12


def test_a_scaled_copy_goes_to_other_solvers_and_is_refused_here():
    model = complete(system(5, [0.1], [4]).replace(limits={"cost": 13}))
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.use["cost"]] = 0.1
    scaled = pyo.TransformationFactory("core.scale_model").create_using(model)
    pyo.SolverFactory("highs").solve(scaled)
    assert scaled.scaled_units["a"].value == pytest.approx(3)
    with pytest.raises(rm.ProblemError, match="Pass the original"):
        rm.solve(scaled)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_number_of_threads_keeps_the_proof(threads):
    assert rm.solve(rm.example("fyffe"), solver_options={"threads": threads}).status == "optimal"
