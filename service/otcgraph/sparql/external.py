"""Any SPARQL 1.1 store, through SPARQLWrapper. Only two named graphs of our own are touched."""

import http.client
import math
from typing import Any
from urllib.parse import unquote, urlsplit

from SPARQLWrapper import JSON, POST, POSTDIRECTLY, SPARQLWrapper
from SPARQLWrapper.SPARQLExceptions import SPARQLWrapperException

from otcgraph.errors import InputError, UnavailableError
from otcgraph.model.terms import BASE, OTC, OWL, SKOS, Term, literal
from otcgraph.settings import Settings
from otcgraph.sparql.projection import State

GRAPH = f"<{BASE}graph>"
_STATE_GRAPH = f"<{BASE}graph/state>"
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

    def state(self) -> State | None:
        client = endpoint(self._query_url, self._settings.max_query_seconds)
        client.setReturnFormat(JSON)
        client.setOnlyConneg(True)
        client.setQuery(f"SELECT ?state WHERE {{ GRAPH {_STATE_GRAPH} {{ {GRAPH} {OWL.versionInfo} ?state }} }}")
        try:
            answer: Any = client.queryAndConvert()
            found = answer["results"]["bindings"]
        except FAILURES as error:
            raise unavailable(self._query_url, error) from None
        return State.parse(found[0]["state"]["value"]) if len(found) == 1 else None

    def reset(self, rules: str, state: State) -> None:
        self._update(
            f"DROP SILENT GRAPH {_STATE_GRAPH}",
            f"DROP SILENT GRAPH {GRAPH}",
            f"INSERT DATA {{ GRAPH {GRAPH} {{\n{rules}}} }}",
            f"INSERT DATA {{ {_state(state)} }}",
        )

    def replace_lists(self, code_sets: list[Term], ntriples: str, before: State, after: State) -> None:
        found = f"VALUES ?set {{ {' '.join(code_sets)} }} GRAPH {GRAPH} {{ ?s {SKOS.inScheme} ?set ; ?p ?o }}"
        self._replace([found], ntriples, before, after)

    def replace_records(self, subjects: list[Term], ntriples: str, before: State, after: State) -> None:
        listed = " ".join(subjects)
        members = f"VALUES ?record {{ {listed} }} GRAPH {GRAPH} {{ ?record {OTC.member} ?s . ?s ?p ?o }}"
        self._replace([members, f"VALUES ?s {{ {listed} }} GRAPH {GRAPH} {{ ?s ?p ?o }}"], ntriples, before, after)

    def _replace(self, old: list[str], ntriples: str, before: State, after: State) -> None:
        guard = _state(before)
        lines = ntriples.split("\n")
        chunks = ("\n".join(lines[start : start + _AT_A_TIME]) for start in range(0, len(lines), _AT_A_TIME))
        self._update(
            *(f"DELETE {{ GRAPH {GRAPH} {{ ?s ?p ?o }} }} WHERE {{ {pattern} {guard} }}" for pattern in old),
            *(f"INSERT {{ GRAPH {GRAPH} {{\n{chunk}\n}} }} WHERE {{ {guard} }}" for chunk in chunks),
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


def _state(state: State) -> str:
    return f"GRAPH {_STATE_GRAPH} {{ {GRAPH} {OWL.versionInfo} {literal(str(state))} }}"
