"""Any SPARQL 1.1 store, through SPARQLWrapper. Only two named graphs of our own are touched.

Beside its state, the store keeps a tally of the graph: how many triples it has, and the sum of their checksums. Each
update carries the tally forward, so a change by anyone else shows as a difference from it.
"""

import ast
import http.client
import math
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

from SPARQLWrapper import JSON, POST, POSTDIRECTLY, SPARQLWrapper
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed as QueryBadFormed
from SPARQLWrapper.SPARQLExceptions import SPARQLWrapperException

from otcgraph.errors import InputError, UnavailableError
from otcgraph.model.terms import BASE, OTC, OWL, SKOS, XSD, Term, literal
from otcgraph.settings import Settings
from otcgraph.sparql.projection import Check, State, report_damage

GRAPH = f"<{BASE}graph>"
_STATE_GRAPH = f"<{BASE}graph/state>"
_TRIPLES, _CHECKSUM = "<http://rdfs.org/ns/void#triples>", f"<{BASE}graph/state#checksum>"
_EVERYTHING = f"GRAPH {GRAPH} {{ ?s ?p ?o }}"
# SPARQL cannot read hexadecimal, so the digest's letters are left out. A blank node has no text.
_DIGEST = 'MD5(CONCAT(IF(isBlank(?s), "", STR(?s)), STR(?p), IF(isBlank(?o), "", STR(?o))))'
_SUM = f'SUM({XSD.integer}(CONCAT("1", SUBSTR(REPLACE({_DIGEST}, "[a-f]", ""), 1, 7))))'
_TRIPLES_PER_WAIT = 1_000_000
_AT_A_TIME = 2000
FAILURES = (OSError, ValueError, KeyError, TypeError, http.client.HTTPException, SPARQLWrapperException)


def endpoint(url: str, seconds: float) -> SPARQLWrapper:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https"):
        raise InputError("OTCGRAPH_SPARQL_URL and OTCGRAPH_SPARQL_UPDATE_URL must be http or https addresses.")
    client = SPARQLWrapper(without_credentials(url))
    if parts.username:
        client.setCredentials(unquote(parts.username), unquote(parts.password or ""))
    client.setMethod(POST)
    client.setTimeout(math.ceil(seconds))
    return client


def without_credentials(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def words_of(error: SPARQLWrapperException) -> str:
    """What the store said. SPARQLWrapper quotes it as bytes, behind a sentence of its own."""
    said = str(error).partition("Response:")[2].strip()
    with suppress(ValueError, SyntaxError):
        said = body.decode(errors="replace") if isinstance(body := ast.literal_eval(said), bytes) else said
    return " ".join(said.split())[:500] or "it gave no reason."


def unavailable(url: str, error: Exception) -> UnavailableError:
    cause = " ".join(str(getattr(error, "reason", error)).split())[:300]
    return UnavailableError(
        f"The triple store at {without_credentials(url).partition('?')[0]} is unavailable: {cause}."
    )


class ExternalStore:
    """Several hosts may catch one store up at once, so each change applies only if the state is what it expects."""

    records_at_a_time = 200

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._query_url = settings.sparql_url
        self._update_url = settings.sparql_update_url or settings.sparql_url

    def state(self, check: Check) -> State | None:
        settings = self._settings
        noted = f"GRAPH {_STATE_GRAPH} {{ {GRAPH} {OWL.versionInfo} ?state }} {_tally('?triples', '?checksum')}"
        found = self._only_row(f"{noted} FILTER EXISTS {{ {_EVERYTHING} }}", settings.max_query_seconds)
        if not found or not found["triples"].isdecimal():
            return None
        triples = int(found["triples"])
        if check is Check.THOROUGH or (check is Check.USUAL and triples <= settings.max_counted_triples):
            # With the state again, as another host may have moved both on.
            seconds = settings.max_graph_wait_seconds * max(1, triples / _TRIPLES_PER_WAIT)
            found = self._only_row(f"{noted} {_measured(_EVERYTHING, check is Check.THOROUGH)}", seconds)
            if not found:
                return None
            if found["count"] != found["triples"] or found.get("sum", found["checksum"]) != found["checksum"]:
                report_damage(f"{GRAPH} in the triple store does not hold the triples that were written to it")
                return None
        return State.parse(found["state"])

    def reset(self, rules: str, state: State) -> None:
        self._update(
            f"DROP SILENT GRAPH {_STATE_GRAPH}",
            f"DROP SILENT GRAPH {GRAPH}",
            f"INSERT DATA {{ GRAPH {GRAPH} {{\n{rules}}} }}",
            f"INSERT {{ {_state(state)} {_tally('?count', '?sum')} }} WHERE {{ {_measured(_EVERYTHING)} }}",
        )

    def replace_lists(self, code_sets: list[Term], ntriples: str, before: State, after: State) -> None:
        found = f"VALUES ?set {{ {' '.join(code_sets)} }} GRAPH {GRAPH} {{ ?s {SKOS.inScheme} ?set ; ?p ?o }}"
        self._replace([found], ntriples, before, after)

    def replace_records(self, subjects: list[Term], ntriples: str, before: State, after: State) -> None:
        listed = " ".join(subjects)
        # A record's blocks and members are named after it. The members of a block go first, while it leads to them.
        is_part = 'FILTER (STRSTARTS(STR(?s), CONCAT(STR(?record), "#")))'
        of_blocks = f"?record ?link ?block . ?block {OTC.member} ?s FILTER NOT EXISTS {{ ?record {OTC.member} ?s }}"
        parts = [
            f"VALUES ?record {{ {listed} }} GRAPH {GRAPH} {{ {way} {is_part} ?s ?p ?o }}"
            for way in (of_blocks, "?record ?link ?s")
        ]
        self._replace([*parts, f"VALUES ?s {{ {listed} }} GRAPH {GRAPH} {{ ?s ?p ?o }}"], ntriples, before, after)

    def _only_row(self, pattern: str, seconds: float) -> dict[str, str] | None:
        client = endpoint(self._query_url, seconds)
        client.setReturnFormat(JSON)
        client.setOnlyConneg(True)
        client.setQuery(f"SELECT * WHERE {{ {pattern} }}")
        try:
            answer: Any = client.queryAndConvert()
            rows = [{name: term["value"] for name, term in row.items()} for row in answer["results"]["bindings"]]
        except FAILURES as error:
            raise unavailable(self._query_url, error) from None
        return rows[0] if len(rows) == 1 else None

    def _replace(self, patterns: list[str], ntriples: str, before: State, after: State) -> None:
        """The patterns find the triples that go, and afterwards those that came."""
        guard = _state(before)
        lines = ntriples.split("\n")
        chunks = ("\n".join(lines[start : start + _AT_A_TIME]) for start in range(0, len(lines), _AT_A_TIME))
        self._update(
            *(_retallied("-", pattern, guard) for pattern in patterns),
            *(f"DELETE {{ GRAPH {GRAPH} {{ ?s ?p ?o }} }} WHERE {{ {pattern} {guard} }}" for pattern in patterns),
            *(f"INSERT {{ GRAPH {GRAPH} {{\n{chunk}\n}} }} WHERE {{ {guard} }}" for chunk in chunks),
            *(_retallied("+", pattern, guard) for pattern in patterns),
            f"DELETE {{ {guard} }} INSERT {{ {_state(after)} }} WHERE {{ {guard} }}",
        )

    def _update(self, *operations: str) -> None:
        client = endpoint(self._update_url, self._settings.max_graph_wait_seconds)
        client.setRequestMethod(POSTDIRECTLY)
        # SPARQLWrapper finds the kind of a query by a pattern that is slow on a large one, so show it a small one.
        client.setQuery("INSERT DATA {}")
        client.queryString = " ;\n".join(operations)
        try:
            client.query().response.close()
        except FAILURES as error:
            raise unavailable(self._update_url, error) from None


def _tally(triples: str, checksum: str) -> str:
    return f"GRAPH {_STATE_GRAPH} {{ {GRAPH} {_TRIPLES} {triples} ; {_CHECKSUM} {checksum} }}"


def _measured(pattern: str, with_sum: bool = True) -> str:
    return f"{{ SELECT (COUNT(*) AS ?count) {f'({_SUM} AS ?sum)' * with_sum} WHERE {{ {pattern} }} }}"


def _retallied(sign: str, pattern: str, guard: str) -> str:
    old = _tally("?triples", "?checksum")
    return (
        f"DELETE {{ {old} }} INSERT {{ {_tally('?newTriples', '?newChecksum')} }} "
        f"WHERE {{ {_measured(pattern)} {guard} {old} "
        f"BIND (?triples {sign} ?count AS ?newTriples) BIND (?checksum {sign} ?sum AS ?newChecksum) }}"
    )


def _state(state: State) -> str:
    return f"GRAPH {_STATE_GRAPH} {{ {GRAPH} {OWL.versionInfo} {literal(str(state))} }}"
