"""Every pair of features gives the enumerated optimum, or a refusal that the manual lists.

The enumeration takes each design's figures from the evaluator, which other tests check against
closed forms and Markov chains. It shares nothing with the compiler, the listing or the engines.
"""

import itertools
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

import relmodel as rm
from relmodel.instance.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.task import Task
from tests.features import FEATURES, Study

_MANUAL = (Path(__file__).parents[1] / "docs/limits.md").read_text(encoding="utf-8")
REFUSALS = re.findall(r'^\|[^|]+\| "([^|]+)" \|[^|]+\|$', _MANUAL, re.MULTILINE)
PAIRS = list(itertools.combinations(FEATURES, 2))


def decisions(subsystem):
    """Each is the counts by part, and the settings."""
    parts = {part["name"]: part for part in subsystem["parts"]}
    lists = {key: subsystem[key] for key in ("vote", "stock") if key in subsystem}
    for part, key in itertools.product(parts.values(), ("vote", "replacement_age")):
        if key in part:
            lists[key] = [*lists.get(key, []), *part[key]]

    def is_offered(used, key, value):
        """A setting that no part in use has a need of is tried at its first value alone."""
        listing = [parts[name][key] for name in used if key in parts[name]]
        if listing:
            return all(value in each for each in listing)
        return (used and key in subsystem) or value == lists[key][0]

    for values in itertools.product(*lists.values()):
        settings = dict(zip(lists, values, strict=True))
        for counts in itertools.product(range(4), repeat=len(parts)):
            used = {name: n for name, n in zip(parts, counts, strict=True) if n}
            is_small = sum(counts) <= subsystem.get("max_units", 3)
            if is_small and all(is_offered(used, *each) for each in settings.items()):
                is_aged = "vote" not in parts.get("x", {}) or settings["vote"] in parts["x"]["vote"]
                yield used, settings if is_aged else {"vote": settings["vote"]} | _stock(settings)


def _stock(settings):
    return {key: value for key, value in settings.items() if key == "stock"}


def feasible_designs(study, problem):
    """Each as its objective, its cost and its unreliability."""
    known = {}
    task = Task.of(problem)
    found = []
    stocks = [{"stock of seal": n} for n in (0, 1)] if problem.spares else [{}]
    for stock, *chosen in itertools.product(stocks, *map(decisions, (study.a, study.b, study.c))):
        chosen[0] = chosen[0][0], chosen[0][1] | stock
        counts = {name: used for name, (used, _) in zip("abc", chosen, strict=True)}
        settings = {name: own for name, (_, own) in zip("abc", chosen, strict=True) if own}
        score = Score(problem, Design(counts, settings=settings), known)
        use = {name: float(amount) for name, amount in score.use.items()}
        q = float(score.unreliability)
        if not score.broken(task) and all(each(counts, use, q) for each in study.conditions):
            found.append((use[problem.minimize] if problem.minimize else q, use["cost"], q))
    return sorted(found)


def asked(study, problem):
    if not study.edits and not study.has_a_partner:
        return problem
    model = rm.build(problem, optional=study.has_a_partner)
    for edit in study.edits:
        edit(model)
    return with_a_partner(model, problem) if study.has_a_partner else model


def with_a_partner(site, problem):
    """Pumps that fail with 0.3 and cost 2 share its budget. To close it costs 1,000."""
    pump = rm.Subsystem(name="pump", failure=0.3, max_units=4, use={"cost": 2})
    model = pyo.ConcreteModel()
    model.site = site
    model.pumps = rm.build(rm.Redundancy(subsystems=[pump]))
    model.budget = pyo.Constraint(expr=site.use["cost"] + model.pumps.use["cost"] <= 24)
    own = site.use[problem.minimize] if problem.minimize else rm.unreliability(site)
    model.goal = pyo.Objective(expr=own + 1000 * (1 - site.open) + rm.unreliability(model.pumps))
    return model


def check(study):
    problem = study.problem()
    given = asked(study, problem)
    designs = feasible_designs(study, problem)

    def value(result):
        return result.use[problem.minimize] if problem.minimize else result.unreliability

    if study.question == "front":
        points = []
        for cost, q in sorted(each[1:] for each in designs):
            if not points or q < points[-1] * (1 - 1e-9):
                points += [cost, q]
        found = rm.front(given, solver="highs" if study.method == "milp" else None)
        figures = [x for point in found for x in (point.use["cost"], point.unreliability)]
        assert (figures, found.complete) == (pytest.approx(points, rel=1e-8), True)
    elif study.question == "alternatives":
        found = rm.alternatives(given, 4)
        best = [each[0] for each in designs[:4]]
        assert ([*map(value, found)], found.complete) == (pytest.approx(best, rel=1e-8), True)
    elif study.has_a_partner:
        result = rm.solve(given, study.method)
        both = [x + 0.3**n for x, cost, _ in designs for n in range(1, 5) if cost + 2 * n <= 24]
        best = pytest.approx(min([*both, 1000 + 0.3**4]), rel=2e-6)
        assert (result.status, result.objective) == ("optimal", best)
        assert str(result)
    else:
        result = rm.solve(given, study.method)
        assert result.status == ("optimal" if designs else "infeasible")
        assert not designs or value(result) == pytest.approx(designs[0][0], rel=2e-6)
        assert str(result)
        assert not designs or sum(x["share"] for x in result.contributions) == pytest.approx(1)
        assert not designs or result.document().drawings()
        assert not designs or result.document().cards()


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: " and ".join(x.__name__ for x in pair))
def test_a_pair_of_features(pair):
    study = Study()
    for add in pair:
        add(study)
    try:
        check(study)
    except rm.ProblemError as error:
        if not any(each in str(error) for each in REFUSALS):
            raise


@pytest.mark.parametrize("add", FEATURES, ids=lambda add: add.__name__)
def test_no_feature_is_refused_by_itself(add):
    study = Study()
    add(study)
    assert feasible_designs(study, study.problem())
    check(study)
