"""Registers and FMECAs, as they are kept."""

import math
from pathlib import Path

import pytest

import relmodel as rm

REGISTER = """System,Tag,Note,Failure mode,Severity,λ (FPMH),MTTR (h),Production impact (%),Cost
separation,V-1,vessel,leak,Critical,15,20,100,900
,,,plugged,Degraded,50,10,30,900
,,,All modes,,65,,,
,LV-1,level valve,stuck,Critical,9,8,100,25
"""


@pytest.fixture
def load(tmp_path):
    def load(text, **keys):
        path = tmp_path / "parts.csv"
        path.write_text(text, encoding="utf-8")
        return rm.load(path, **keys)

    return load


def test_a_register_with_tags_and_blank_rows(load):
    problem = load(REGISTER, rows="train", measure="production")
    vessel, valve = problem["separation"].parts[0].devices
    assert [(x.name, x.output, x.severity) for x in vessel.modes] == [
        ("leak", 0, "Critical"),
        ("plugged", 0.7, "Degraded"),
    ]
    found = rm.evaluate(problem)
    up = 1 / (1 + 15e-6 * 20) / (1 + 9e-6 * 8)
    assert found.reliability == pytest.approx(up * (1 - 0.3 * 5e-4 / (1 + 5e-4)), rel=1e-12)
    assert (valve.name, found.use["cost"], found.warnings) == ("LV-1", 925, [])


def test_tags_are_hardly_alternatives(load):
    assert any("--rows train" in each for each in load(REGISTER).source.warnings)


@pytest.mark.parametrize("headers", ["Mode ratio,Effect probability", "α,β"])
def test_an_fmeca_counts_the_rate_once(load, headers):
    text = f"Component,Failure mode,λp (FPMH),{headers}\n"
    text += "relay,sticks,12,0.7,1\nrelay,chatters,12,0.3,0.5\n"
    found = rm.evaluate(load(text, mission_time=1000))
    assert found.unreliability == pytest.approx(-math.expm1(-0.012 * 0.85))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "Subsystem,Failure mode,λ (FPMH)\nrelay,sticks,12\n,chatters,12\n",
            "all have the same rate",
        ),
        ("Subsystem,Failure mode,λ (FPMH),β\nrelay,sticks,12,0.5\n", "effect_probability"),
        ("Subsystem,λ (FPMH),Production impact (%)\nrelay,12,30\n", "Failure mode"),
    ],
)
def test_doubts(load, text, said):
    assert [said in each for each in load(text, mission_time=9).source.warnings] == [True]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("relay,sticks,12,0.7,5\n,chatters,13,0.3,5\n", "cell C3: failure_rate differs"),
        ("relay,sticks,12,0.7,5\n,chatters,12,0.3,6\n", "cell E3: cost differs"),
        ("relay,sticks,12,0.7,5\n,chatters,12,,5\n,chatters,12,,5\n", "is used 2 times"),
    ],
)
def test_rows_that_disagree(load, rows, said):
    with pytest.raises(rm.ProblemError, match=said):
        load("Subsystem,Failure mode,λ (FPMH),Mode ratio,Cost\n" + rows, mission_time=9)


def test_a_mode_that_is_only_a_label_changes_nothing(load):
    problem = load("Subsystem,Failure mode,Open,Short\nrelay,contacts,0.1,0.05\n")
    assert rm.evaluate(problem).unreliability == pytest.approx(0.15)


def test_ages_and_sizes(load):
    problem = load(
        "Subsystem,Part,Vote,Weibull shape,Weibull scale (h),MTTR (h),PM interval (years)\n"
        "fan,full,1x100%; 2x100%,2,9000,9,never; 1; 2\n"
        ",half,3x50%,2,9000,9,run to failure\n"
    )
    assert [(x.vote, x.replacement_age) for x in problem["fan"].parts] == [
        (("1x100%", "2x100%"), ("never", 8760, 17520)),
        ("3x50%", "never"),
    ]


@pytest.mark.parametrize("suffix", [".xlsx", ".toml", ".json"])
def test_equipment_is_saved_whole(tmp_path, suffix):
    problem = rm.load(Path(__file__).parents[1] / "format-1-equipment" / "station.toml")
    rm.save(problem, tmp_path / f"study{suffix}")
    assert rm.load(tmp_path / f"study{suffix}") == problem


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".html", ".json"])
def test_a_report_gives_its_ages_back(tmp_path, suffix, run):
    path = Path(__file__).parents[1] / "format-1-equipment" / "station.toml"
    result = rm.solve(rm.load(path))
    result.save(tmp_path / f"report{suffix}")
    status, out, _ = run("evaluate", str(path), str(tmp_path / f"report{suffix}"))
    assert (status, f"{result.unreliability:.5e}" in out) == (0, True)
