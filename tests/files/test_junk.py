"""Whatever the readers are fed, they give a problem or a ProblemError."""

import copy
import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relmodel as rm
from relmodel import examples
from tests.files.tables.test_tables import CLEAN, MESSY, THOUSANDS, workbook
from tests.problem.test_validation import plant

WORDS = [
    "n",
    "pump",
    "premium",
    "cost",
    "units",
    "count",
    "use",
    "at",
    "exp",
    "log",
    "sqrt",
    "min",
    "series",
    "parallel",
    "k_of_n",
    "ring",
    "consecutive",
]
SIGNS = [
    *"+-*/(),'\" .^=<>%\n\0²٣",
    "**",
    "<=",
    ">=",
    "==",
    "0",
    "1",
    "2",
    "9",
    "0.5",
    "1e308",
    "1e9999",
    "1e-9999",
]
expressions = st.one_of(
    st.text(max_size=20),
    st.lists(st.sampled_from(WORDS + SIGNS), max_size=14).map("".join),
    st.recursive(
        st.sampled_from(
            ["n", "pump", "units(pump)", "use(cost)", "0", "2", "9", "1e300", "1e-9999", "-1"]
        ),
        lambda inner: st.one_of(
            st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**", "<=", ","]), inner).map(
                "".join
            ),
            st.tuples(st.sampled_from([*WORDS, ""]), inner).map(
                lambda call: f"{call[0]}({call[1]})"
            ),
        ),
        max_leaves=8,
    ),
)
values = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(),
        st.floats(),
        expressions,
        st.sampled_from(["a", "s1", "in", "out"]),
    ),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.dictionaries(st.sampled_from(["name", "cost", "self", ""]), inner),
    ),
    max_leaves=5,
)
many = settings(max_examples=max(300, settings.default.max_examples))


def problem_or_error(read):
    try:
        problem = read()
    except rm.ProblemError as error:
        return str(error).rstrip()[-1] in ".?"
    return isinstance(problem, rm.Redundancy | rm.Layout | rm.Degradation)


@many
@given(expressions)
def test_formulas_rules_and_structures(text):
    for keys in (
        {"part": {"use": {"cost": text}}},
        {"rules": [text]},
        {"rules": [f"{text} <= 2"]},
        {"structure": text},
    ):
        assert problem_or_error(
            lambda keys=keys: rm.solve(plant(subsystem={"max_units": 3}, **keys)).problem
        )


@many
@given(
    st.sampled_from([CLEAN, MESSY, THOUSANDS]),
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 4),
            st.binary(max_size=3) | expressions.map(str.encode),
        ),
        max_size=3,
    ),
)
def test_tables(tmp_path, text, edits):
    data = text.encode()
    for position, length, junk in edits:
        data = (
            data[: position % (len(data) + 1)] + junk + data[position % (len(data) + 1) + length :]
        )
    (tmp_path / "parts.csv").write_bytes(data)
    assert problem_or_error(lambda: rm.load(tmp_path / "parts.csv"))


@given(st.integers(0, 5000), st.binary(min_size=1, max_size=9))
def test_workbooks(tmp_path, position, junk):
    workbook().save(path := tmp_path / "parts.xlsx")
    path.write_bytes(
        path.read_bytes()[:position] + junk + path.read_bytes()[position + len(junk) :]
    )
    assert problem_or_error(lambda: rm.load(path))


@pytest.mark.parametrize("name", ["bridge", "bridge-layout", "zhao-pan", "servo"])
@many
@given(data=st.data())
def test_documents(tmp_path, name, data):
    inner = document = copy.deepcopy(tomllib.loads(examples.path_of(name).read_text()))
    keys = [
        *rm.Part.model_fields,
        *rm.Subsystem.model_fields,
        *rm.Redundancy.model_fields,
        "table",
        "arrows",
        "paths",
    ]
    while True:
        key = data.draw(
            st.sampled_from(list(inner) if isinstance(inner, dict) else range(len(inner)))
        )
        if not isinstance(inner[key], dict | list) or not data.draw(st.integers(0, 4)):
            break
        inner = inner[key]
    inner[
        data.draw(st.sampled_from([key, data.draw(st.sampled_from(keys))]))
        if isinstance(inner, dict)
        else key
    ] = data.draw(values)
    (tmp_path / "junk.json").write_text(json.dumps(document))
    assert problem_or_error(lambda: rm.load(tmp_path / "junk.json"))
