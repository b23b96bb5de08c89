"""The words of vocabulary.toml, and the kinds of value that a table's keys take."""

import functools
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

NAMES = ("subsystem", "part")
WORDS = (*NAMES, "mixing", "strategy", "spares_only", "degradation")
PROBABILITIES = (
    "reliability",
    "failure",
    "open",
    "short",
    "switch",
    "switch_survival",
    "beta",
    "beta_detected",
    "coverage",
    "dormancy",
)
RATES = ("failure_rate", "gamma_rate", "repair_rate")
TIMES = ("mtbf", "weibull_scale", "mttr", "test_interval")
COUNTS = ("required", "min_units", "max_units", "current", "crews")
LIFETIMES = ("failure_rate", "mtbf", "weibull_scale", "gamma_rate")
FAILURE_DATA = ("reliability", "failure", "open", "short", *LIFETIMES, "degradation")
KEYS = (*WORDS, *PROBABILITIES, *RATES, *TIMES, *COUNTS, "weibull_shape", "gamma_shape", "capacity", "demand")

WORD = re.compile(r"[^\W_]+")
_SUPERSCRIPTS = re.compile("(?<=10)(?=[⁻⁰¹²³⁴-⁹])")


@functools.cache
def vocabulary() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def folded(text: str) -> str:
    """Without the differences of case and typography."""
    return unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("^", text[:200])).casefold().replace("−", "-")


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
    """By spelling, the key that a header means, and its rank: 0 where that is certain."""
    found = {}
    for table in ("aliases", "keys"):
        for key, headers in vocabulary()[table].items():
            for rank, header in enumerate(headers, start=1):
                found[spelling(words_of(header))] = key, rank * (table == "aliases")
    return found
