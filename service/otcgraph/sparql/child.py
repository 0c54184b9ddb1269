"""Judges and runs one query, in a process of its own that can be killed.

It reads its job from standard input, writes the results to standard output, and says on standard error how it went.
"""

import json
import math
import os
import re
import shutil
import signal
import sys
from collections.abc import Iterator
from typing import Any

import pyoxigraph as ox

from otcgraph.model.json_ld import json_ld
from otcgraph.sparql.xml_output import NotXmlError, XmlOutput

_REACHING_OUT = re.compile("service|from", re.IGNORECASE)
_ESCAPE = re.compile(r"\\u([0-9A-Fa-f]{4})|\\U([0-9A-Fa-f]{8})")
_GAP = r"(?:\s|#[^\n\r]*+)*+"
_DECLARATION = re.compile(rf"{_GAP}(?:BASE|PREFIX{_GAP}(?P<name>[^\s:#]*):){_GAP}<[^>]*>", re.IGNORECASE)
_DAMAGE = re.compile("corrupt|checksum|IO error|not able to find the string", re.IGNORECASE)
_LONGEST_MESSAGE = 2000  # well within what a pipe holds
READ_ONLY = "Updates are refused: this endpoint is read-only. Records change through `register` and `import`."


class RefusedError(Exception):
    def __init__(self, message: str, kind: str = "refused") -> None:
        super().__init__(message)
        self.kind = kind


class OutputError(Exception):
    """Not an OSError, which would be taken for a failure of the store."""


class _Output:
    def write(self, data: bytes) -> int:
        written = 0
        try:
            while written < len(data):
                written += os.write(sys.stdout.fileno(), data[written:])
        except OSError as error:
            raise OutputError(error.errno, error.strerror) from None
        return written

    def flush(self) -> None:
        pass


def _damaged(snapshot: str, error: Exception) -> RefusedError:
    cause = " ".join(str(error).split())
    return RefusedError(
        f"The graph in {snapshot} is damaged: {cause}. `otcgraph graph rebuild` makes it anew.", "damaged"
    )


def judge(query: str, prefixes: dict[str, str]) -> None:
    """Refuse SERVICE and FROM, by the parse. A query without those letters anywhere cannot have the keywords."""
    unescaped = _ESCAPE.sub(lambda match: chr(min(int(match[1] or match[2], 16), 0x10FFFF)), query)
    if not _REACHING_OUT.search(unescaped):
        return
    from pyparsing import ParseBaseException
    from rdflib.plugins.sparql.parser import parseQuery

    try:
        names = set(_node_names(parseQuery(query)))
    except (ParseBaseException, ValueError, RecursionError) as error:
        raise RefusedError(READ_ONLY if _is_update(query) else f"The query is not valid SPARQL: {error}") from None
    if "ServiceGraphPattern" in names:
        raise RefusedError("SERVICE is refused: a query cannot reach beyond this graph.")
    if "DatasetClause" in names:
        raise RefusedError("FROM and FROM NAMED are refused: there is one graph, and remote ones are never fetched.")
    # Oxigraph is what runs it, and two parsers can disagree. If the query still parses with those words misspelt,
    # they were only ever parts of names and strings.
    # The letters that are put in stand nowhere else, so no two names become one.
    mark = "q" * (max(map(len, re.findall("q+", unescaped)), default=0) + 1)
    ox.Store().query(_REACHING_OUT.sub(lambda match: match[0][:2] + mark + match[0][2:], query), prefixes=prefixes)


def _node_names(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        yield getattr(node, "name", "")
        node = list(node.values())
    if not isinstance(node, str) and hasattr(node, "__iter__"):
        for inner in node:
            yield from _node_names(inner)


def _is_update(query: str) -> bool:
    from pyparsing import ParseBaseException
    from rdflib.plugins.sparql.parser import parseUpdate

    try:
        return bool(parseUpdate(query).request)
    except (ParseBaseException, ValueError, RecursionError):
        return False


def run(job: dict[str, Any]) -> str:
    """Returns the media type of what it wrote."""
    query, prefixes = job["query"], job["prefixes"]
    try:
        store = ox.Store.read_only(job["snapshot"]) if job["snapshot"] else ox.Store()
    except (OSError, RuntimeError, ValueError) as error:
        raise _damaged(job["snapshot"], error) from None
    try:
        judge(query, prefixes)
        results = store.query(query, prefixes=prefixes)
    except SyntaxError as error:
        cause = " ".join(str(error).split())[:300]
        raise RefusedError(READ_ONLY if _is_update(query) else f"The query is not valid SPARQL: {cause}") from None
    is_graph = isinstance(results, ox.QueryTriples)
    media_type: str | None = job["graph_type" if is_graph else "solutions_type"]
    if media_type is None:
        raise RefusedError(
            f"The format that was asked for cannot hold {'a graph' if is_graph else 'a table'}.", "format"
        )
    if job["url"]:
        _forward(job, media_type, is_graph)
    else:
        _write(results, media_type, is_graph, prefixes)
    return media_type


def _write(results: Any, media_type: str, is_graph: bool, prefixes: dict[str, str]) -> None:
    output: Any = XmlOutput(_Output().write) if media_type.endswith("xml") else _Output()
    if media_type == ox.RdfFormat.JSON_LD.media_type:
        for piece in json_ld(map(_fit_for_json_ld, results), prefixes):
            output.write(piece)
    elif is_graph:
        is_turtle = media_type == ox.RdfFormat.TURTLE.media_type
        ox.serialize(
            results, output, ox.RdfFormat.from_media_type(media_type), prefixes=prefixes if is_turtle else None
        )
    else:
        results.serialize(output, ox.QueryResultsFormat.from_media_type(media_type))
    if isinstance(output, XmlOutput):
        output.finish()


def _fit_for_json_ld(triple: ox.Triple) -> ox.Triple:
    value = triple.object
    if isinstance(value, ox.Triple) or (isinstance(value, ox.Literal) and value.direction):
        raise RefusedError("A triple term or a text direction cannot be written as JSON-LD. Ask for Turtle.", "format")
    return triple


def _forward(job: dict[str, Any], media_type: str, is_graph: bool) -> None:
    from otcgraph.sparql import external

    # A store's own XML may not be well-formed, and its graphs lack our prefixes, so we write those ourselves.
    plain = ox.RdfFormat.N_TRIPLES if is_graph else ox.QueryResultsFormat.JSON
    asked = plain.media_type if is_graph or media_type.endswith("xml") else media_type
    client = external.endpoint(job["url"], job["seconds"] + 1)
    client.setOnlyConneg(True)
    client.addCustomHttpHeader("Accept", asked)
    client.addParameter("default-graph-uri", external.GRAPH[1:-1])
    client.setQuery("ASK {}")  # fixes the kind of operation as a query, whatever the text looks like
    client.queryString = _with_prefixes(job["query"], job["prefixes"])
    try:
        response = client.query().response
        if asked == media_type:
            shutil.copyfileobj(response, _Output())
        elif isinstance(plain, ox.RdfFormat):
            _write(
                (quad.triple for quad in ox.parse(response, plain, lenient=True)), media_type, is_graph, job["prefixes"]
            )
        else:
            _write(ox.parse_query_results(response, plain), media_type, is_graph, job["prefixes"])
        response.read()
        if response.length:
            raise OSError("it broke off in the middle of its answer")
    except external.QueryBadFormed as error:
        raise RefusedError(f"The triple store refuses the query: {external.words_of(error)}") from None
    except (*external.FAILURES, SyntaxError) as error:
        raise RefusedError(str(external.unavailable(job["url"], error)), "unavailable") from None


def _with_prefixes(query: str, prefixes: dict[str, str]) -> str:
    """Some stores refuse a prefix that is declared twice."""
    own, place = set(), 0
    while declared := _DECLARATION.match(query, place):
        own.add(declared["name"])
        place = declared.end()
    wanted = (name for name in prefixes if f"{name}:" in query and name not in own)
    return "".join(f"PREFIX {name}: <{prefixes[name]}> " for name in wanted) + query


def _refusal(error: Exception, snapshot: str) -> RefusedError:
    if isinstance(error, RefusedError):
        return error
    if isinstance(error, NotXmlError):
        return RefusedError(
            "RDF/XML has no way to write the name of a property in this graph. Ask for Turtle.", "format"
        )
    if snapshot and (isinstance(error, OSError) or _DAMAGE.search(str(error))):
        return _damaged(snapshot, error)
    return RefusedError(f"The query cannot be evaluated: {error}")


def main() -> None:
    job = json.load(sys.stdin)
    sys.setrecursionlimit(50_000)  # rdflib's parser goes a dozen calls deeper with each triple pattern
    if hasattr(signal, "alarm"):
        signal.alarm(math.ceil(job["seconds"]) + 2)  # in case the process that would stop this one is gone
    outcome: dict[str, Any]
    try:
        outcome = {"media_type": run(job)}
    except OutputError as error:
        outcome = {"errno": error.args[0], "message": error.args[1]}
    except (RefusedError, NotXmlError, RuntimeError, ValueError, OSError) as error:
        refusal = _refusal(error, job["snapshot"])
        outcome = {"kind": refusal.kind, "message": str(refusal)[:_LONGEST_MESSAGE]}
    print(json.dumps(outcome), file=sys.stderr)


if __name__ == "__main__":
    main()
