"""The words of vocabulary.toml, and the keys that a table's columns can give."""

import functools
import re
import tomllib
from pathlib import Path
from typing import Any

from relmodel.basics.keys import Key, keys_of
from relmodel.basics.units import MONEY, RATE, SHARE, TIME, Scale, folded, scale_in
from relmodel.problem.mode import Mode
from relmodel.problem.part import Gamma, Part, Weibull
from relmodel.problem.subsystem import PART_KEYS, Subsystem

NAMES = ("subsystem", "part")
WIRING = ("fed_from", "parent", "gate")  # these give the structure
TARGETS = ("target", "target_sil", "target_rrf", "max_failure")
VERBATIM = (*NAMES, "device", "mode")  # their cells are names, whatever they look like
# Each of their keys has a column, such as weibull_shape.
NESTED = {"weibull": Weibull, "gamma": Gamma}
_NO_COLUMN = ("name", "parts", "law", "use", "lifetime", "devices", "modes", *NESTED)
OF_MODES = ("mode", "ratio", "output", "impact", "shorts", "effect_probability", "severity")

KEYS: dict[str, Key] = {name: Key(f"The {name}'s name") for name in VERBATIM}
# These are columns alone, and no keys of a file.
COLUMNS = {
    "fed_from": "The subsystems of which one has to be live for this one to be",
    "parent": "The group that a row belongs to",
    "gate": "How a group's rows combine",
    "function": "The safety functions that the subsystem serves",
    "target": "The target of the row's function, such as SIL2 or RRF 1500",
    "target_sil": "The same, as the number of a SIL",
    "target_rrf": "The same, as a risk reduction factor",
    "max_failure": "The same, as the most that the PFDavg or PFH may be",
    "mode": "The name of a failure mode. The rows of one part are then its modes",
    "impact": "The share of the output that a mode costs: 1 minus its `output`",
    "part_vote": "The votes on offer for the row's part alone",
    "unit": "The unit of the figure to its left",
    "fitted": "Whether a row counts at all",
    "not_fitted": "Whether a row is to be left out",
}
KEYS |= {name: Key(meaning) for name, meaning in COLUMNS.items()}
KEYS["quantity"] = keys_of(Part)["quantity"]  # of a device
KEYS |= {name: key for name, key in keys_of(Subsystem).items() if name not in _NO_COLUMN}
KEYS |= {name: keys_of(Part)[name] for name in PART_KEYS if name not in _NO_COLUMN}
KEYS |= {
    f"{life}_{name}": key
    for life, record in NESTED.items()
    for name, key in keys_of(record).items()
}

KEYS |= {name: key for name, key in keys_of(Mode).items() if name in OF_MODES}
KEYS["spare_cost"] = Key("The price of one of the row's `spare`", MONEY)
KEYS["impact"] = KEYS["output"]
KEYS["safe_detected_rate"] = KEYS["safe_rate"]  # λSD, which is added to λSU
WORDS = tuple(name for name, key in KEYS.items() if not key.dimension)
LIFETIMES = ("failure_rate", "mtbf", "undetected_rate", "weibull_scale", "gamma_rate")
FAILURE_DATA = ("reliability", "failure", "open", "short", *LIFETIMES, "degradation")

WORD = re.compile(r"[^\W_]+")
# What a header may have in brackets that is no unit, such as the symbol in "Open (q0)".
_NO_UNIT = re.compile(
    r"|-|1|0-1|0\.\.1|probability|fraction|[pqrtλβημ]_?[a-z0-9]{0,2}|lambda|beta|dc|mtt[rf]|mtbf|ccf"
)


def dimension_of(key: str | None) -> str:
    return KEYS[key].dimension if key in KEYS else ""


def is_scaled(key: str | None) -> bool:
    """Whether its unit changes its numbers."""
    return dimension_of(key) in (SHARE, RATE, TIME)


def scale_of(key: str | None, unit: str) -> Scale | None:
    """None where a header's unit is not one of this key's."""
    if not is_scaled(key):
        return Scale()
    return scale_in(dimension_of(key), unit) or (Scale() if _NO_UNIT.fullmatch(unit) else None)


@functools.cache
def vocabulary() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def words_of(text: str) -> list[str]:
    return WORD.findall(folded(text))


def spelling(words: list[str]) -> str:
    return "".join(word for word in words if word not in vocabulary()["fillers"])


@functools.cache
def known(kind: str) -> frozenset[str]:
    """One of the vocabulary's lists, spelt as `spelling` does."""
    return frozenset(spelling(words_of(each)) for each in vocabulary()[kind])


@functools.cache
def header_keys() -> dict[str, tuple[str, int]]:
    """By spelling, the key that a header means, and its rank: 0 where that is certain.

    A key's own name is an alias.
    """
    found = {spelling(words_of(key)): (key, 1) for key in KEYS if key != "quantity"}
    for table in ("aliases", "keys"):
        for key, headers in vocabulary()[table].items():
            for rank, header in enumerate(headers, start=1):
                found[spelling(words_of(header))] = key, rank if table == "aliases" else 0
    return found


def hint_for(name: str) -> str | None:
    """What a header probably means, where that is too unsure to read it so."""
    own = spelling(name.split("_"))
    return next(
        (
            key
            for key, each in vocabulary()["hints"].items()
            if own in {spelling(words_of(x)) for x in each}
        ),
        None,
    )
