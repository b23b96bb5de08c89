"""The recipes of docs/development.md, each followed from outside the package."""

import dataclasses
import itertools
from fractions import Fraction

import pytest

import relmodel as rm
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.laws import LAWS
from relmodel.laws.base import OneKind, Probabilities
from relmodel.problem.objectives import Objective
from relmodel.problem.settings import SETTINGS, SettingKey
from relmodel.problem.task import Task
from relmodel.solving.optimum import optimum


class Majority(OneKind):
    """More than half of the units have to work. Of up to three, that is all, or two."""

    feature = vote = "by majority"

    @classmethod
    def applies(cls, arrangement, units):
        return arrangement.name == "jury"

    def compute_for(self, part, units):
        p = self.units[part].own.works
        works = 3 * p**2 - 2 * p**3 if units == 3 else p**units
        return Probabilities(1 - works, works)


@pytest.fixture
def with_majority():
    LAWS.insert(0, Majority)
    yield
    LAWS.remove(Majority)


@pytest.mark.usefixtures("with_majority")
@pytest.mark.parametrize("method", ["auto", "milp", "exchange"])
def test_a_new_law_is_solved_and_printed(method, tmp_path):
    jury = rm.Subsystem(name="jury", failure_rate=0.1, max_units=3, use={"cost": 1})
    result = rm.solve(rm.Redundancy(subsystems=[jury], mission_time=1, limits={"cost": 3}), method)
    p = 2.718281828459045**-0.1
    assert result.reliability == pytest.approx(3 * p**2 - 2 * p**3)
    assert "3 × jury" in str(result)
    result.save(tmp_path / "report.html")
    assert "by majority" in (tmp_path / "report.html").read_text(encoding="utf-8")


class Crews(SettingKey):
    """Any number up to the subsystem's own."""

    def is_open(self, subsystem, measure):
        return bool(subsystem.crews)

    def choices(self, subsystem, measure):
        numbers = range(1, (subsystem.crews or 0) + 1)
        return {n: subsystem.model_copy(update={"crews": n}) for n in numbers}


def test_a_new_setting_is_chosen_without_a_change_to_any_search(monkeypatch):
    monkeypatch.setitem(SETTINGS, "crews", Crews("crews"))
    pump = rm.Subsystem(name="pump", mtbf=90, mttr=10, crews=2, min_units=2, max_units=2)
    problem = rm.Redundancy(subsystems=[pump], measure="availability")
    listed = rm.alternatives(problem)
    assert [each.settings for each in listed] == [{"pump": {"crews": n}} for n in (2, 1)]
    assert [each.unreliability for each in listed] == pytest.approx([0.01, 2 / 101])
    assert rm.evaluate(problem, listed.points[1]).unreliability == pytest.approx(2 / 101)
    assert "crews" in str(rm.solve(problem)).lower()


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_new_objective_needs_only_its_terms(method):
    upkeep = Objective("upkeep", {("units", "a"): Fraction(2), ("use", "cost"): Fraction(1)}, 400)
    problem = rm.example("bridge")
    task = dataclasses.replace(Task.of(problem), objective=upkeep)
    found = optimum(CompiledTask(task), Settings(method=method))
    designs = (dict(zip("abcde", x, strict=True)) for x in itertools.product((1, 2, 3), repeat=5))
    figures = (rm.evaluate(problem, each) for each in designs)
    totals = [
        2 * x.design["a"]["a"] + x.use["cost"] + 400 * x.unreliability
        for x in figures
        if x.feasible
    ]
    assert found.proved
    assert float(upkeep.value(found.last.best, {})) == pytest.approx(min(totals))
