"""Write a model as an LP or MPS file that HiGHS, SCIP, CBC and GLPK all read."""

import re
import textwrap
import unicodedata
from pathlib import Path
from typing import Any

from relmodel.engines.milp.backend import quiet
from relmodel.modelling.handing_over import our_own_look
from relmodel.storage.writing import whole_file

_NAME_LENGTH = 90  # CBC takes 100 characters, and the writers add a few to a row's name


def write_model(model: Any, path: Path, remark: str = "") -> None:
    """`remark` heads the file. An MPS file always minimises: CBC and GLPK know no other sense."""
    import pyomo.environ  # noqa: F401  (registers the writers)

    kind = path.suffix.lower()[1:]
    options: dict[str, Any] = {"labeler": _Labels()}
    if kind == "mps":
        options["skip_objective_sense"] = True
    with whole_file(path) as draft, quiet(), our_own_look():
        model.write(str(draft), format=kind, io_options=options)
        mark = "*" if kind == "mps" else "\\"
        heading = "".join(f"{mark} {line}\n" for line in textwrap.wrap(remark, 76))
        draft.write_bytes(heading.encode("ascii", "replace") + draft.read_bytes())


class _Labels:
    """Names as Pyomo's own, such as count(pump_standard), made distinct where they would clash."""

    def __init__(self) -> None:
        self.taken: dict[str, int] = {}
        self.shortened: dict[str, int] = {}

    def __call__(self, component: Any) -> str:
        name = _name_of(component)
        while self.taken.setdefault(name, id(component)) != id(component):
            name += "_"
        if len(name) <= _NAME_LENGTH:
            return name
        number = self.shortened.setdefault(name, len(self.shortened) + 1)
        return f"{name[: _NAME_LENGTH - 10]}_{number})"


def _name_of(component: Any) -> str:
    parent = component.parent_component()
    path = [parent]
    while (block := path[-1].parent_block()) is not None and block.parent_block() is not None:
        path.append(block)
    *blocks, own = (each.local_name.strip("'.") for each in reversed(path))
    words = [*(x for x in blocks if x != "formulation"), {"assign": "count"}.get(own, own)]
    name = _plain(".".join(each.replace("]", "") for each in words))
    if not parent.is_indexed():
        return name
    index = component.index()
    indices = "_".join(map(str, index)) if isinstance(index, tuple) else str(index)
    return f"{name}({_plain(indices)})"


def _plain(text: str) -> str:
    """Other letters than those of ASCII lose their accents, or become their numbers."""
    letters = (x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    spelt = "".join(x if x.isascii() or not x.isalnum() else f"u{ord(x):x}" for x in letters)
    return re.sub(r"[^A-Za-z0-9]", "_", spelt)
