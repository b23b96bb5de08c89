"""The definitions in some Open-PSA files, and what a name means in each scope."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError, located, quoted, remedy_among
from relmodel.storage.text import read_bytes

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_REMARKS = ("label", "attributes")
_BESIDE_THE_TREES = (
    "define-event-tree",
    "define-initiating-event",
    "define-initiating-event-group",
    "define-consequence",
    "define-consequence-group",
    "define-rule",
    "define-extern-library",
    "define-extern-function",
)


class Definition(NamedTuple):
    """`name` is unique: a private one has its containers' names in front.

    A member has its common-cause `group`.
    """

    kind: str
    name: str
    element: Any
    scope: tuple[str, ...]
    file: str
    group: "Definition | None" = None

    def place(self, element: Any = None) -> str:
        line = (self.element if element is None else element).sourceline
        return f"{self.file}line {line}, {self.kind.replace('-', ' ')} {quoted(self.name)}"


def contents(element: Any) -> list[Any]:
    return [each for each in element if each.tag not in _REMARKS]


class Model:
    def __init__(self, paths: Sequence[Path], is_named: bool) -> None:
        """Unless `is_named`, messages leave out the first file's name, which the caller gives."""
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.groups: dict[str, Definition] = {}
        self.members: dict[str, list[str]] = {}  # by common-cause group
        self.passed_over: list[str] = []
        self._by_path: dict[tuple[bool, str], Definition] = {}
        for index, path in enumerate(paths):
            self._file = f"{path.name}, " if index or is_named else ""
            try:
                root = _parsed(path)
            except ProblemError:
                if not self._file:
                    raise
                with located(path.name):
                    raise
            self._take(root, (), "public")

    def find(self, reference: Any, user: Definition) -> Definition:
        """Look a name up in its own container, then in public. A path may start at any level."""
        name = reference.get("name", "").strip()
        is_parameter = reference.tag == "parameter"
        public = self.parameters if is_parameter else self.events
        paths = [".".join([*user.scope[:depth], name]) for depth in range(len(user.scope), -1, -1)]
        found = [self._by_path.get((is_parameter, each)) for each in paths]
        wanted = reference.get("type", "") if reference.tag == "event" else reference.tag
        for each in filter(None, [found[0], public.get(name), *found[1:]]):
            if wanted in ("", each.kind):
                return each
        remedy = remedy_among(
            name, public.keys() - {name}, "Define it, or add its file with --fault-tree."
        )
        what = (wanted or "event").replace("-", " ")
        raise ProblemError(
            f"{user.place(reference)}: the {what} {quoted(name)} is not defined. {remedy}"
        )

    def _take(self, container: Any, scope: tuple[str, ...], role: str) -> None:
        for element in contents(container):
            tag, own_role = element.tag, element.get("role", role)
            if tag in _CONTAINERS:
                self._take(
                    element,
                    scope if tag == "model-data" else (*scope, self._name(element)),
                    own_role,
                )
            elif tag in (*_EVENTS, "define-parameter"):
                self._define(tag.removeprefix("define-"), element, scope, own_role)
            elif tag == "define-CCF-group":
                group = self._define("common-cause-group", element, scope, own_role)
                self.members[group.name] = [
                    self._define("basic-event", each, scope, own_role, group).name
                    for each in _members(element)
                ]
            elif tag in _BESIDE_THE_TREES:
                self.passed_over.append(f"<{tag}> {quoted(element.get('name'))}")
            else:
                remedy = (
                    "Name that file with --fault-tree instead."
                    if tag == "include"
                    else "Remove it, or work it into the gates."
                )
                raise ProblemError(
                    f"{self._file}line {element.sourceline}: <{tag}> is not supported. {remedy}"
                )

    def _define(
        self,
        kind: str,
        element: Any,
        scope: tuple[str, ...],
        role: str,
        group: Definition | None = None,
    ) -> Definition:
        path = ".".join([*scope, name := self._name(element)])
        definition = Definition(
            kind, path if role == "private" else name, element, scope, self._file, group
        )
        table = {"parameter": self.parameters, "common-cause-group": self.groups}.get(
            kind, self.events
        )
        earlier = table.get(definition.name)
        if (
            earlier
            and earlier.kind == kind == "basic-event"
            and (group is None) != (earlier.group is None)
        ):
            member, plain = (earlier, definition) if group is None else (definition, earlier)
            if not contents(plain.element):  # it only declares the member
                definition, earlier = member, None
        if earlier:
            raise ProblemError(
                f"{definition.place()}: it is defined already, at {earlier.place()}. Keep one."
            )
        table[definition.name] = definition
        if table is not self.groups:  # nothing refers to a group
            self._by_path[kind == "parameter", path] = definition
        return definition

    def _name(self, element: Any) -> str:
        if not (name := element.get("name", "").strip()):
            raise ProblemError(
                f"{self._file}line {element.sourceline}: <{element.tag}> has no name. Give it one."
            )
        return str(name)


def _members(group: Any) -> Iterator[Any]:
    return (member for members in group.iterchildren("members") for member in contents(members))


def _parsed(path: Path) -> Any:
    from lxml import etree

    parser = etree.XMLParser(
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_pis=True,
    )
    if (data := read_bytes(path)).count(b"<") > 2 * ceilings.XML_ELEMENTS:
        raise TooLargeError(
            f"it has more than {ceilings.XML_ELEMENTS:,} elements. Keep only the tree that is "
            "needed."
        )
    try:
        root = etree.fromstring(data.lstrip(b" \t\r\n").rstrip(b"\x1a"), parser)
    except etree.XMLSyntaxError as error:
        cause = " ".join(str(error.msg).split())
        raise ProblemError(
            f"it is not valid XML: {cause}. Correct that place, or export the file again."
        ) from None
    declarations = root.getroottree().docinfo.internalDTD
    if (declarations is not None and declarations.entities()) or next(
        root.iter(etree.Entity), None
    ) is not None:
        raise ProblemError("it uses XML entities, which are not expanded. Write out their values.")
    for element in root.iter("{*}*"):
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("opsa-mef", "open-psa"):
        raise ProblemError(
            f"it begins with <{root.tag}>, not <opsa-mef>. Export the tree in the Open-PSA format."
        )
    return root
