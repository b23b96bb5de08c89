"""The options that add to a problem's file, and the keys that they give."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from relmodel.basics.keys import keys_of
from relmodel.errors import ProblemError, quoted
from relmodel.files.tables.options import DECIMAL_MARKS, LOGICS, ROWS, STRUCTURE_OPTIONS
from relmodel.options import values
from relmodel.problem.kinds import Redundancy
from relmodel.problem.measures import MEASURES

# Each of a problem's keys that holds one figure is an option too.
FIGURES = {name: key for name, key in keys_of(Redundancy).items() if key.dimension}
_GOALS = {"target": "SIL2", "max_failure": "1e-3"}  # each with an example
_SYSTEM = ("mission_time",)
_PLAIN = (
    *(*FIGURES, "minimize", "structure", "rows", "decimal", "measure", "time_unit", "title"),
    *("fault_tree", "top", "demand_curve", "retrofit", "skip", *STRUCTURE_OPTIONS),
    *("scenarios", "phases", "causes", "spares", "combine", "targets", "max_failures"),
)
BY_NAME = ("limit", "column", "default", "team")  # each is an entry of the key with an "s"


class Once(argparse.Action):
    """Argparse would let the last of two values win in silence."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, value: Any, option: str | None = None
    ) -> None:
        given = vars(namespace).setdefault("given_once", {})
        if option and given.setdefault(self.dest, value) != value:
            parser.error(
                f"{option} is given twice, as {quoted(given[self.dest])} and {quoted(value)}. Keep "
                "one"
            )
        setattr(namespace, self.dest, value)


class _Target(Once):
    """One with a name is that scenario's, and may stand beside others."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, value: Any, option: str | None = None
    ) -> None:
        name, equals, target = str(value).rpartition("=")
        if not equals:
            super().__call__(parser, namespace, value, option)
            return
        targets = vars(namespace).setdefault(f"{self.dest}s", {})
        if targets.setdefault(name.strip(), values.figure(target)) != values.figure(target):
            parser.error(f"{option} is given twice for {quoted(name)}. Keep one")


def add_problem(command: argparse.ArgumentParser) -> None:
    """These add to the file, or override it."""
    goal, system, costs = map(
        command.add_argument_group, ("the goal", "the system", "the life-cycle cost")
    )
    goal.add_argument(
        "--limit", type=values.limit, action="append", metavar="RESOURCE=AMOUNT", help="repeatable"
    )
    goal.add_argument(
        "--minimize", metavar="RESOURCE", help="a resource, for a target; or life_cycle_cost"
    )
    groups = dict.fromkeys(_SYSTEM, system) | dict.fromkeys(_GOALS, goal)
    for name, key in FIGURES.items():
        group = groups.get(name, costs)
        meaning = key.meaning[0].lower() + key.meaning[1:].replace("`", "").replace("%", "%%")
        option = f"--{name.replace('_', '-')}"
        action = _Target if name in _GOALS else Once
        if name in _GOALS:
            meaning += f"; or one scenario's, as NAME={_GOALS[name]}"
        metavar = key.dimension.upper()
        group.add_argument(option, type=values.figure, action=action, metavar=metavar, help=meaning)
    goal.add_argument(
        "--rule",
        action="append",
        default=[],
        metavar="TEXT",
        help="such as 'units(a) <= 2'; repeatable",
    )
    system.add_argument(
        "--measure", choices=MEASURES, help="default: availability with repair data and no mission"
    )
    system.add_argument(
        "--time-unit", metavar="UNIT", help="of bare times and rates (default: hours, or a table's)"
    )
    system.add_argument(
        "--structure", metavar="EXPRESSION", help="such as 'series(a, parallel(b, c))'"
    )
    system.add_argument(
        "--links", metavar="FILE", help="a table with the columns From, To and Block"
    )
    system.add_argument("--source", metavar="JUNCTION", help="where the links begin")
    system.add_argument("--sink", metavar="JUNCTION", help="where they end")
    system.add_argument(
        "--retrofit",
        action="store_true",
        default=None,
        help="only units beyond today's cost anything",
    )
    system.add_argument(
        "--fault-tree", action="append", metavar="FILE", help="in Open-PSA's XML; repeatable"
    )
    system.add_argument("--top", metavar="GATE", help="of a fault tree that has several")
    system.add_argument("--scenarios", metavar="FILE", help="a table with one scenario a row")
    system.add_argument("--phases", metavar="FILE", help="a table with one phase a row, in order")
    system.add_argument("--causes", metavar="FILE", help="a table of the causes that parts share")
    system.add_argument("--spares", metavar="FILE", help="a table of the spares that parts share")
    system.add_argument(
        "--team",
        type=values.team,
        action="append",
        metavar="NAME=CREWS",
        help="the size of a repair team; repeatable",
    )
    system.add_argument(
        "--combine", choices=("mean", "worst"), help="of the scenarios (default: mean)"
    )
    system.add_argument(
        "--demand-curve", metavar="CURVE", help="a table, or levels and durations: 100:4203,80:788"
    )
    system.add_argument(
        "--default",
        type=values.default,
        action="append",
        metavar="KEY=VALUE",
        help="for whatever gives none; repeatable",
    )
    system.add_argument("--title", help="of the reports (default: the file's name)")


def add_table(group: Any) -> None:
    group.add_argument("--sheet", help="of a workbook in which several list subsystems")
    group.add_argument(
        "--column",
        type=values.column,
        action="append",
        metavar="HEADER=KEY",
        help="a key, a resource or ignore; repeatable",
    )
    group.add_argument(
        "--rows",
        choices=ROWS,
        help=(
            "a subsystem's rows are choices, all needed, or the devices of a train; or all are one "
            "pool"
        ),
    )
    group.add_argument(
        "--skip", action="append", metavar="HEADER=TEXT", help="leave out these rows; repeatable"
    )
    group.add_argument(
        "--logic",
        choices=LOGICS,
        help="whether the gates AND and OR speak of working or of failing",
    )
    group.add_argument(
        "--decimal",
        choices=DECIMAL_MARKS,
        help="the decimal mark, where the table does not show it",
    )


def keys_in(options: argparse.Namespace) -> dict[str, Any]:
    """As `load` takes them. The rules, the sheet and the encoding are not among them."""
    given = vars(options)
    keys = {key: given[key] for key in _PLAIN if given.get(key) is not None}
    return keys | {f"{key}s": dict(given[key]) for key in BY_NAME if given[key]}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ProblemError(f"{message.rstrip('.')}.")


def parsed(arguments: Sequence[str]) -> argparse.Namespace:
    """These options alone, without a command or a file."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    add_problem(parser)
    add_table(parser)
    parser.add_argument("--encoding")
    parser.add_argument("--time-limit", type=values.number)
    return parser.parse_args(arguments)
