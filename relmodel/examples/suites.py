"""Published sets of problems, each with its source and its best value."""

from collections.abc import Callable, Iterator
from typing import Any

from relmodel.errors import unknown
from relmodel.examples.bundled import example
from relmodel.problem.base import Problem
from relmodel.problem.source import Published

# The optima for the weights 159 to 191.
_FYFFE = """
0.954565 0.955714 0.958035 0.959188 0.960642 0.962422 0.963712 0.965042 0.966335 0.968125 0.969291
0.970760 0.971929 0.973027 0.973827 0.974926 0.975708 0.976690 0.977596 0.978400 0.979505 0.980290
0.981027 0.981518 0.982256 0.982994 0.983505 0.984176 0.984688 0.985378 0.985922 0.986416 0.986811
"""
_RRAP = {
    "series": 0.93168239,
    "series-parallel": 0.99997665,
    "bridge": 0.99988964,
    "overspeed": 0.99995467,
}
_RRAP_BY_LOCAL_SEARCH = {
    "pharmaceutical": 0.95886322,
    "series-20": 0.89169069,
    "series-cold": 0.96957927,
    "series-parallel-cold": 0.99998828,
    "bridge-cold": 0.99997538,
}
# By target, the least cost with mixing and without.
_LEVITIN = {
    "levitin-4": {0.9: (5.423, 5.986), 0.96: (7.009, 7.303), 0.99: (8.18, 8.328)},
    "levitin-5": {0.975: (12.855, 16.45), 0.98: (14.77, 16.52), 0.99: (15.87, 17.05)},
}
_DEETER_SMITH = {
    0.85: 1904,
    0.9: 2184,
    0.93125: 2416,
    0.95: 2634,
    0.99: 3754,
    0.995: 4352,
    0.999: 5522,
}

_Entries = Iterator[tuple[str, Problem, Published]]


def suite(name: str | None = None) -> Any:
    """A published set of problems, by their names. Without a name, the list of the suites.

    Each problem's `published` has its `source`, the best `value` that is given there, and whether
    that `is_recalled`, and so was not compared with the paper.

    Parameters
    ----------
    name : str, optional
        "fyffe", "rrap", "levitin" or "terminals".

    Examples
    --------
    >>> problems = rm.suite("fyffe")
    >>> len(problems), problems["weight-191"].published.value
    (33, 0.986811)
    """
    if name is None:
        return list(_SUITES)
    if not isinstance(name, str) or name not in _SUITES:
        raise unknown("suite", name, _SUITES)
    problems = {}
    for label, problem, published in _SUITES[name]():
        problem.source.published = published
        problems[label] = problem
    return problems


def _fyffe() -> _Entries:
    source = "Fyffe, Hines and Lee (1968), with the weights of Nakagawa and Miyazaki (1981)"
    problem = example("fyffe")
    for weight, value in enumerate(map(float, _FYFFE.split()), start=159):
        own = problem.replace(limits=problem.limits | {"weight": weight})
        yield f"weight-{weight}", own, Published(source, value, is_recalled=True)


def _rrap() -> _Entries:
    figures = "The literature's figures, as the repository Mariosth1/RRAP_ALG gives them"
    for name, value in _RRAP.items():
        source = f"{figures}. The value is the one that RePyability's tests quote"
        yield name, example(f"rrap-{name}"), Published(source, value, is_recalled=False)
    for name, value in _RRAP_BY_LOCAL_SEARCH.items():
        source = f"{figures}. The value is the best known from a local search, and is from no paper"
        yield name, example(f"rrap-{name}"), Published(source, value, name.endswith("cold"))


def _levitin() -> _Entries:
    source = "Levitin, Lisnianski and Elmakis (1997), and with Ben-Haim (1998)"
    for name, by_target in _LEVITIN.items():
        for target, (mixed, unmixed) in by_target.items():
            yield f"{name}-{target}", example(name, target=target), Published(source, mixed, True)
            problem = example(name, target=target, defaults={"mixing": False})
            yield f"{name}-{target}-no-mixing", problem, Published(source, unmixed, True)


def _terminals() -> _Entries:
    yield "jan-5-0.9", example("jan-5"), Published("Jan, Hwang and Chen (1993)", 255, True)
    for target, cost in _DEETER_SMITH.items():
        published = Published("Deeter and Smith (1998)", cost, True)
        yield f"deeter-smith-5-{target}", example("deeter-smith-5", target=target), published


_SUITES: dict[str, Callable[[], _Entries]] = {
    "fyffe": _fyffe,
    "rrap": _rrap,
    "levitin": _levitin,
    "terminals": _terminals,
}
