"""The command line's grammar."""

import argparse
from typing import Any, NoReturn

from relmodel.basics.keys import keys_of
from relmodel.basics.version import VERSION
from relmodel.cli import values
from relmodel.errors import ProblemError, quoted
from relmodel.examples import suite
from relmodel.files.tables.options import DECIMAL_MARKS, LOGICS, ROWS
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.problem.kinds import Redundancy
from relmodel.problem.measures import MEASURES
from relmodel.solving.methods import FORMULATIONS, METHODS

# Each of a problem's keys that holds one figure is an option too.
FIGURES = {name: key for name, key in keys_of(Redundancy).items() if key.dimension}
_GOALS = {"target": "SIL2", "max_failure": "1e-3"}  # each with an example
_SYSTEM = ("mission_time",)

# By command: what it does, and examples.
_COMMANDS = {
    "solve": (
        "find the best design, and prove it",
        "solve parts.csv --limit cost=30000 --output report.html",
        "solve parts.csv --minimize cost --target 99.99%",
        'solve parts.csv --minimize life_cycle_cost --service-life "10 years" --downtime-cost 500',
    ),
    "evaluate": (
        "a given design's figures, broken conditions and importances",
        "evaluate parts.csv",
        "evaluate parts.csv result.json --output report.xlsx",
    ),
    "check": (
        "show how a file is understood, and solve nothing",
        "check parts.csv",
        "check parts.csv --output plant.toml",
    ),
    "front": (
        "every best trade-off between reliability and resources",
        "front parts.csv --limit cost=30000",
    ),
    "alternatives": (
        "the best designs, in proved order",
        "alternatives parts.csv --limit cost=30000 --count 10",
    ),
    "sensitivity": ("what the best design hangs on", "sensitivity parts.csv --limit cost=30000"),
    "diff": ("two results side by side", "diff before.json after.json"),
    "export": (
        "write a complete MILP, for any solver",
        "export parts.csv model.lp --limit cost=30000",
    ),
    "compare": (
        "heuristics against the optimum",
        "compare --example fyffe --methods greedy,lagrange",
        "compare --suite fyffe --methods greedy,mine:genetic --repeats 5 --evaluations 5000",
    ),
    "invariance": (
        "whether a structure's best layout depends on the parts' order alone",
        'invariance --structure "parallel(series(a, b), c)"',
    ),
    "simulate": (
        "R(t) of a system whose parameters drift",
        "simulate --example control-loop --times 0:900:300",
    ),
    "example": (
        "list the bundled examples, or print one to start from",
        "example",
        "example parts --output my.xlsx",
    ),
}
_FIRST_STEPS = (
    "example parts --output parts.csv",
    "check parts.csv",
    "solve parts.csv --limit cost=30000",
)


class _Once(argparse.Action):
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


class _Target(_Once):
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


class _ArgumentParser(argparse.ArgumentParser):
    def __init__(self, *, examples: tuple[str, ...], **keys: Any) -> None:
        lines = "\n".join(f"  relmodel {each}" for each in examples)
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(
            epilog=f"examples:\n{lines}", formatter_class=formatter, allow_abbrev=False, **keys
        )
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise ProblemError(f"{message.rstrip('.')}. See: {self.prog} --help")


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    summary = "Design the most reliable system that a budget allows, and prove it."
    parser = _ArgumentParser(prog="relmodel", description=summary, examples=_FIRST_STEPS)
    parser.add_argument("--version", action="version", version=f"relmodel {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, *examples) in _COMMANDS.items():
        usage = f"relmodel {name} {_OPERANDS.get(name, 'FILE')} [options]"
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=usage,
            examples=tuple(examples),
        )
        _add_options(command, name)
    parsed, extra = parser.parse_known_args(arguments)
    return _with_files(parsed, extra, commands.choices[parsed.command])


_OPERANDS = {
    "example": "[NAME]",
    "evaluate": "FILE [DESIGN]",
    "compare": "FILE [FILE ...]",
    "diff": "A B",
    "export": "FILE MODEL",
}


def _add_options(command: argparse.ArgumentParser, name: str) -> None:
    if name == "example":
        command.add_argument("name", nargs="?", metavar="NAME")
        return _add_output(command, "write it to a new file; a table also as .xlsx")
    if name == "diff":
        command.add_argument(
            "sides", nargs=2, metavar="RESULT", help="a result, its report, or a design"
        )
        command.add_argument("--problem", metavar="FILE", help="to evaluate both designs on")
        return _add_output(command, "also write .html, .xlsx, .csv or .json; repeatable")
    files = "*" if name == "compare" else "?"
    command.add_argument(
        "files", nargs=files, metavar="FILE", help="a problem, a spreadsheet or a fault tree"
    )
    if name == "evaluate":
        command.add_argument(
            "design", nargs="?", metavar="DESIGN", help="a design or a result (default: today's)"
        )
    if name == "export":
        command.add_argument(
            "design", nargs="?", metavar="MODEL", help="the .lp or .mps file to write"
        )
    command.add_argument(
        "--example", action="append", default=[], metavar="NAME", help="a bundled problem, for FILE"
    )
    if name not in ("invariance", "simulate"):
        _add_problem(command)
    reading = command.add_argument_group("how to read it")
    reading.add_argument("--encoding", help="of a text file, where the guess is wrong")
    reading.add_argument("--strict", action="store_true", help="end with status 2 at a warning")
    if name not in ("invariance", "simulate"):
        _add_table(reading)
    _add_method(
        command.add_argument_group(f"how to {name}" if name != "invariance" else "the structure"),
        name,
    )
    saved = ".html, .xlsx, .csv or .json"
    if name == "check":
        saved = "the problem as read, as .toml, .json or an .xlsx study; or a report"
    else:
        saved += "; or a plot, as .png, .svg or .pdf"
    if name in ("compare", "simulate"):
        command.add_argument("--panel", metavar="NAME", help="draw only this panel of the plot")
    if name == "compare":
        saved += "; or tables for a paper, as .tex"
    return _add_output(command, f"also write {saved}; repeatable")


def _add_output(command: argparse.ArgumentParser, meaning: str) -> None:
    group = command.add_argument_group("the output")
    group.add_argument("--output", action="append", default=[], metavar="FILE", help=meaning)
    group.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="tell which method was chosen, and how the bounds move; -vv adds the solver's log",
    )
    group.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _add_problem(command: argparse.ArgumentParser) -> None:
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
        action = _Target if name in _GOALS else _Once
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


def _add_table(group: Any) -> None:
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


def _add_method(group: Any, name: str) -> None:
    add, number = group.add_argument, values.number
    if name == "solve":
        add(
            "--method",
            default="auto",
            help=f"{', '.join(METHODS)} or module:function (default: auto, which is exact)",
        )
        add(
            "--formulation",
            default="auto",
            help=f"of a series system's MILP: {', '.join(FORMULATIONS)}",
        )
        add(
            "--gap",
            type=number,
            default=DEFAULT_GAP,
            help="the relative gap that counts as proved (default: 1e-6)",
        )
        add("--start", metavar="FILE", help="a design or a result to begin from")
        add(
            "--solver-option",
            type=values.solver_option,
            action="append",
            metavar="KEY=VALUE",
            help="repeatable",
        )
        add(
            "--write-model",
            metavar="FILE",
            help="write the final MILP, reduced and cut, as .lp or .mps",
        )
        add(
            "--review", action="store_true", help="add the runners-up, and what the choice hangs on"
        )
    if name == "alternatives":
        add("--count", type=int, default=10, metavar="N", help="how many designs (default: 10)")
        add(
            "--within",
            type=values.share,
            metavar="SHARE",
            help="only those so near the optimum, such as 5%%",
        )
    if name == "front":
        add("--resource", action="append", help="repeatable; default: cost")
    if name == "compare":
        add(
            "--methods",
            metavar="A,B",
            help="names, or module:function (default: auto and every heuristic)",
        )
        add(
            "--repeats",
            type=int,
            default=1,
            metavar="N",
            help="runs of each function that takes seed",
        )
        add(
            "--suite",
            action="append",
            default=[],
            metavar="NAME",
            help=f"{', '.join(suite())}; repeatable",
        )
        add(
            "--evaluations",
            type=int,
            metavar="N",
            help="the budget of each function that takes fitness",
        )
        workers = group.add_mutually_exclusive_group()
        workers.add_argument("--jobs", type=int, default=1, metavar="N", help="run in N processes")
        workers.add_argument(
            "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's cluster"
        )
    if name in ("solve", "front"):
        add("--solver", help="any MILP solver that Pyomo drives (default: highs)")
    if name in ("solve", "front", "compare", "alternatives", "sensitivity"):
        add("--time-limit", type=number, metavar="SECONDS", help="then give the best so far")
    if name == "invariance":
        add("--structure", metavar="EXPRESSION", help="in place of a file's")
    if name == "simulate":
        add(
            "--times",
            type=values.times,
            required=True,
            help="START:END:STEP, with END; or a list such as 900,930",
        )
        add("--samples", type=number, default=100_000, help="at each time (default: 100000)")
        add("--seed", type=int, default=0)
        add("--level", type=number, help="also find when R falls to this")


def _with_files(
    parsed: argparse.Namespace, extra: list[str], command: argparse.ArgumentParser
) -> argparse.Namespace:
    """Gather the files into one list, wherever they stand among the options."""
    if unexpected := [
        each for each in extra if each.startswith("-") or parsed.command in ("example", "diff")
    ]:
        command.error(f"unknown argument {quoted(unexpected[0])}")
    if parsed.command == "example":
        if parsed.output and not parsed.name:
            command.error("give the NAME of the example to write")
        return parsed
    if parsed.command == "diff":
        return parsed
    listed = parsed.files if isinstance(parsed.files, list) else [parsed.files]
    parsed.files = [
        each for each in (*listed, getattr(parsed, "design", None), *extra) if each is not None
    ]
    has_design = (
        parsed.command in ("evaluate", "export")
        and parsed.files
        and len(parsed.files) + len(parsed.example) > 1
    )
    parsed.design = parsed.files.pop() if has_design else None
    if parsed.command == "export" and not parsed.design:
        command.error("give a FILE or --example NAME, and the MODEL to write, such as model.lp")
    problems = len(parsed.files) + len(parsed.example) + len(getattr(parsed, "suite", ()))
    if not problems and not (parsed.command == "invariance" and parsed.structure):
        command.error("give a FILE, or --example NAME")
    if problems > 1 and parsed.command != "compare":
        command.error("give only one problem")
    return parsed
