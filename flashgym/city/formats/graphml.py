"""GraphML, read as a stream: a file's geometry and other bulk are never held as objects.

networkx's reader builds the whole tree first, with no limit on its depth or size, and loses
parallel edges that share an id.
"""

from typing import Any

from flashgym._errors import InputError
from flashgym.city.formats.assembly import check_size
from flashgym.city.formats.graphs import Edge, Graph, attribute_name
from flashgym.city.formats.markup import parse_xml, too_deep
from flashgym.tables.limits import MAX_NESTING


def read_graphml(content: bytes) -> Graph:
    """The graph in UTF-8 GraphML."""
    reader = _Reader()
    parse_xml(content, reader)
    return Graph(reader.nodes, reader.edges, reader.graph.get("crs"))


class _Reader:
    """A target for the XML parser."""

    def __init__(self) -> None:
        self.nodes: dict[str, Any] = {}
        self.edges: list[Edge] = []
        self.graph: dict[str, str] = {}
        self._directed = [True]  # for each open graph
        self._names: dict[str, str | None] = {}  # by a key's id
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "all": {}}
        self._key: str | None = None  # the name of the key being declared
        self._owners = [self.graph]  # for each open element, the attributes that its data sets
        self._reading: str | None = None
        self._text: list[str] = []

    def start(self, tag: str, given: dict[str, str]) -> None:
        if len(self._owners) > MAX_NESTING:
            raise too_deep()
        kind, owner = tag.rpartition("}")[2], self._owners[-1]
        try:
            if kind == "data":
                self._reading = self._names.get(given["key"]) or attribute_name(given["key"])
            elif kind == "default":
                self._reading = self._key
            elif kind == "key":
                self._key = attribute_name(given.get("attr.name", given["id"]))
                self._names[given["id"]] = self._key or "unused"
                owner = self._defaults.get(given.get("for", "all"), {})
            elif kind == "graph":
                self._directed.append(given.get("edgedefault", "").strip().lower() != "undirected")
            elif kind in ("node", "edge"):
                owner = self._defaults["all"] | self._defaults[kind]
                (self._add_node if kind == "node" else self._add_edge)(given, owner)
                check_size(len(self.nodes), len(self.edges))
        except KeyError as error:
            raise InputError(f"a <{kind}> has no {error.args[0]}") from None
        self._owners.append(owner)

    def data(self, text: str) -> None:
        if self._reading not in (None, "unused"):
            self._text.append(text)

    def end(self, tag: str) -> None:
        owner = self._owners.pop()
        if tag.rpartition("}")[2] == "graph":
            self._directed.pop()
        if self._reading and self._text:
            owner[self._reading] = "".join(self._text).strip()
        self._reading, self._text = None, []

    def _add_node(self, given: dict[str, str], attributes: dict[str, str]) -> None:
        if (name := given["id"].strip()) in self.nodes:
            raise InputError(f"node {name!r} is listed more than once")
        self.nodes[name] = attributes

    def _add_edge(self, given: dict[str, str], attributes: dict[str, str]) -> None:
        directed = given.get("directed", str(self._directed[-1])).lower() in ("true", "1")
        ends = given["source"].strip(), given["target"].strip()
        self.edges.append(Edge(*ends, directed, attributes))
