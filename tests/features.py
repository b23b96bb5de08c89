"""The list of features. Each changes one small problem, mostly in its subsystem "a".

A new feature joins `FEATURES`, and is then tried with every other in `test_pairs.py`.
"""

import pyomo.environ as pyo

import relmodel as rm

FEATURES = []


def feature(function):
    FEATURES.append(function)
    return function


class Study:
    """A problem's keys, the edits to its model, and how it is asked."""

    def __init__(self):
        def part(name, mtbf, cost):
            return {"name": name, "mtbf": mtbf, "use": {"cost": cost, "weight": 9 - cost}}

        self.a = {"name": "a", "max_units": 3, "parts": [part("x", 900, 3), part("y", 2100, 5)]}
        self.b = {"name": "b", "max_units": 3, "parts": [part("b", 1300, 2)]}
        self.c = {"name": "c", "max_units": 2, "parts": [part("c", 3100, 4)]}
        self.keys = {"mission_time": 100, "limits": {"cost": 22}}
        self.edits = []  # of the model
        self.conditions = []  # the same, as functions of a design's counts and its Q
        self.method = "auto"
        self.question = "solve"
        self.has_a_partner = False

    @property
    def parts(self):
        return [part for each in (self.a, self.b, self.c) for part in each["parts"]]

    def problem(self):
        return rm.Redundancy(subsystems=[self.a, self.b, self.c], **self.keys)

    def add_scenarios(self, *scenarios):
        self.keys["scenarios"] = [*self.keys.get("scenarios", []), *scenarios]

    def set_on_a(self, **keys):
        for part in self.a["parts"]:
            part |= keys


@feature
def nested_structure(study):
    study.keys["structure"] = "series(parallel(a, b), c)"


@feature
def voting_structure(study):
    study.keys["structure"] = "k_of_n(2, a, b, c)"


@feature
def scenarios(study):
    study.add_scenarios({"name": "mild", "weight": 3}, {"name": "harsh", "factor": {"a": 6}})


@feature
def worst_scenario(study):
    study.add_scenarios({"name": "hot", "factor": {"a": 4}}, {"name": "wet", "factor": {"b": 5}})
    study.keys["combine"] = "worst"


@feature
def equal_scenarios(study):
    study.add_scenarios({"name": "one", "factor": 2}, {"name": "two", "factor": 2})


@feature
def function_with_a_target(study):
    own = {"name": "trip", "weight": 0, "structure": "series(a, c)", "max_failure": 0.04}
    study.add_scenarios(own)


@feature
def error_factors(study):
    study.set_on_a(error_factor=3)


@feature
def common_cause(study):
    study.set_on_a(beta=0.1)


@feature
def two_required(study):
    study.a["required"] = 2


@feature
def optional_subsystem(study):
    study.b["min_units"] = 0


@feature
def standby(study):
    study.a["strategy"] = "cold"


@feature
def wear(study):
    part = study.a["parts"][0]
    part["weibull"] = {"shape": 2, "scale": part.pop("mtbf")}


@feature
def availability(study):
    study.keys.pop("mission_time", None)
    for part in study.parts:
        part["mttr"] = 40


@feature
def crews(study):
    availability(study)
    study.a["crews"] = 1


@feature
def stock(study):
    availability(study)
    study.a["stock"] = [0, 1]
    study.set_on_a(lead_time=200)


@feature
def planned_outage(study):
    availability(study)
    study.set_on_a(planned_outage=0.02)


@feature
def capacities(study):
    study.a["demand"] = 80
    for part, capacity in zip(study.a["parts"], (50, 80), strict=True):
        part["capacity"] = capacity


@feature
def demand_curve(study):
    study.keys["demand_curve"] = [[100, 1], [45, 3]]
    for part, capacity in zip(study.parts, (50, 80, 60), strict=False):
        part["capacity"] = capacity


@feature
def production(study):
    availability(study)
    capacities(study)
    study.keys["measure"] = "production"


@feature
def safety_function(study):
    availability(study)
    study.keys["measure"] = "pfd"
    for part in study.parts:
        part |= {"test_interval": 200, "mttr": 8}


@feature
def votes(study):
    study.b["vote"] = ["1oo1", "1oo2", "2oo3"]
    del study.b["max_units"]


@feature
def trains(study):
    part = study.a["parts"][1]
    data = {key: part.pop(key) for key in ("mtbf", "mttr") if key in part}
    part["devices"] = [{"name": name, **data} for name in ("motor", "pump")]


def _modes(study, *modes):
    """The last part of "a", or its first device."""
    part = study.a["parts"][1]
    part.get("devices", [part])[0]["modes"] = modes


@feature
def deratings(study):
    _modes(study, {"name": "stops", "ratio": 0.4}, {"name": "slows", "ratio": 0.6, "output": 0.5})


@feature
def shorting_mode(study):
    _modes(study, {"name": "opens", "ratio": 0.9}, {"name": "shorts", "ratio": 0.1, "shorts": True})


@feature
def replacement_ages(study):
    availability(study)
    part = study.a["parts"][0]
    part.pop("mtbf", None)
    part |= {"weibull": {"shape": 3, "scale": 900}, "replacement_time": 3}
    part["replacement_age"] = [400, "never"]


@feature
def failure_to_start(study):
    availability(study)
    standby(study)
    study.set_on_a(start_failure=0.05)


@feature
def partial_tests(study):
    safety_function(study)
    study.set_on_a(partial_test_interval=20, partial_test_coverage=0.7)


@feature
def sizes(study):
    small, large = study.a["parts"]
    small["vote"] = ["2x50%", "3x50%"]
    large["vote"] = ["1x100%", "2x100%"]


@feature
def shared_causes(study):
    study.keys["causes"] = [{"name": "flood", "failure": 0.02}, {"name": "flaw", "failure": 0.01}]
    x, y, b, _ = study.parts
    x["exposed_to"], y["exposed_to"], b["exposed_to"] = ["flood"], ["flaw"], ["flood"]


@feature
def common_group(study):
    for part in study.parts[::2]:
        part |= {"beta": 0.1, "common_group": "make"}


def _keep_the_measure(study):
    if "mission_time" not in study.keys:
        study.keys.setdefault("measure", "availability")


@feature
def phases(study):
    _keep_the_measure(study)
    study.keys["phases"] = [
        {"name": "start", "duration": 10, "factor": {"a": 5}, "required": {"b": 2}},
        {"name": "run", "duration": 90},
    ]


@feature
def phases_with_structures(study):
    _keep_the_measure(study)
    study.keys["phases"] = [
        {"name": "start", "duration": 30, "structure": "series(a, parallel(b, c))"},
        {"name": "run", "duration": 70, "structure": "series(parallel(a, b), c)"},
    ]


@feature
def team(study):
    availability(study)
    study.keys["teams"] = {"site": 1}
    study.a["team"] = study.b["team"] = "site"


@feature
def shared_spare(study):
    availability(study)
    study.keys["spares"] = [{"name": "seal", "stock": [0, 1], "lead_time": 90, "use": {"cost": 1}}]
    for part in study.parts[::2]:
        part["spare"] = "seal"


@feature
def own_law(study):
    study.c["law"] = lambda counts: 0.05 / counts["c"] ** 2


@feature
def law_that_sees_conditions(study):
    def law(counts, conditions):
        return (0.05 * conditions.factor * (conditions.demand or 50) / 50) ** counts["c"]

    study.c["law"] = law


@feature
def formula(study):
    study.b["parts"][0]["use"]["cost"] = "2 * n + 0.25 * n**2"


@feature
def retrofit(study):
    study.keys["retrofit"] = True
    study.a["parts"][0]["current"] = 1


@feature
def rule(study):
    study.keys["rules"] = ["units(b) <= units(a)", "use(weight) <= 35"]


@feature
def target(study):
    study.keys |= {"max_failure": 0.05, "minimize": "cost"}


def _price_failures(study):
    if "mission_time" in study.keys:
        study.keys["failure_cost"] = 300
    else:
        study.keys |= {"downtime_cost": 0.1, "service_life": 8760}


@feature
def life_cycle_cost(study):
    _price_failures(study)
    study.keys["minimize"] = "life_cycle_cost"


@feature
def limit_on_life_cycle_cost(study):
    _price_failures(study)
    study.keys["limits"]["life_cycle_cost"] = 33


@feature
def bound_on_unreliability(study):
    def edit(model):
        model.sure = pyo.Constraint(expr=model.use["weight"] + 200 * rm.unreliability(model) <= 45)

    study.edits.append(edit)
    study.conditions.append(lambda _, use, q: use["weight"] + 200 * q <= 45)


@feature
def own_table(study):
    def skids(counts):
        return (counts.get("x", 0) + 1) // 2 + 2 * counts.get("y", 0)

    def edit(model):
        model.room = pyo.Constraint(expr=rm.tabulate(model, "a", skids) + model.units["b"] <= 5)

    study.edits.append(edit)
    study.conditions.append(lambda x, *_: skids(x["a"]) + sum(x["b"].values()) <= 5)


@feature
def own_binary(study):
    def edit(model):
        model.either = pyo.Var(domain=pyo.Binary)
        model.few_b = pyo.Constraint(expr=model.units["b"] <= 1 + 9 * model.either)
        model.few_c = pyo.Constraint(expr=model.units["c"] <= 10 - 9 * model.either)

    study.edits.append(edit)
    study.conditions.append(lambda x, *_: min(sum(x[name].values()) for name in "bc") <= 1)


@feature
def second_system(study):
    study.has_a_partner = True


@feature
def milp(study):
    study.method = "milp"


@feature
def runners_up(study):
    study.question = "alternatives"


@feature
def front(study):
    study.question = "front"
