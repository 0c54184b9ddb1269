"""/sparql: the query operation of the SPARQL 1.1 Protocol."""

import io
import threading
from urllib.parse import parse_qsl

import pyoxigraph as ox
from flask import Blueprint, Response, current_app, request
from flask.blueprints import BlueprintSetupState
from werkzeug.datastructures import MultiDict
from werkzeug.exceptions import NotAcceptable, UnsupportedMediaType
from werkzeug.urls import iri_to_uri

from otcgraph.errors import InputError, LimitError, UnavailableError
from otcgraph.jsontext import quoted
from otcgraph.model.json_ld import json_ld
from otcgraph.settings import Settings
from otcgraph.sparql.child import READ_ONLY
from otcgraph.sparql.runner import AT_ONCE, GRAPH_TYPES, SOLUTION_TYPES, Answer, FormatError
from otcgraph.web.body import raw_body
from otcgraph.web.replies import best_type, client_check, file_reply, service

routes = Blueprint("sparql", __name__)

_SOLUTION_ALIASES = {"application/json": "json", "application/xml": "xml", "text/xml": "xml"}
_GRAPH_ALIASES = {"application/json": "jsonld", "application/xml": "xml", "text/n3": "turtle", "text/plain": "ntriples"}
_FORMAT_NAMES = {"json-ld": "jsonld", "n3": "turtle", "rdf": "xml", "rdf+xml": "xml", "nt": "ntriples"}
_FORMAT_NAMES |= {media_type: name for offered in (GRAPH_TYPES, SOLUTION_TYPES) for name, media_type in offered.items()}
_FORMAT_NAMES |= _GRAPH_ALIASES | _SOLUTION_ALIASES
_RDFLIB_DEFAULT = "urn:x-rdflib:default"  # its name for the one graph that there is
_DESCRIBED_WITH = {"sd": "http://www.w3.org/ns/sparql-service-description#", "formats": "http://www.w3.org/ns/formats/"}
_DESCRIPTION = (
    "".join(f"PREFIX {name}: <{base}>\n" for name, base in _DESCRIBED_WITH.items())
    + """
[] a sd:Service ; sd:endpoint <> ; sd:supportedLanguage sd:SPARQL11Query ;
    sd:defaultDataset [ a sd:Dataset ; sd:defaultGraph [ a sd:Graph ] ] ;
    sd:resultFormat formats:SPARQL_Results_JSON, formats:SPARQL_Results_XML, formats:SPARQL_Results_CSV,
        formats:SPARQL_Results_TSV, formats:Turtle, formats:N-Triples, formats:RDF_XML, formats:JSON-LD .
"""
)
_BYTES_PER_CHAR = 12  # four bytes of UTF-8, each percent-encoded


def queries_in_hand(settings: Settings) -> int:
    return AT_ONCE + settings.max_waiting_queries


@routes.record_once
def _make_places(state: BlueprintSetupState) -> None:
    settings = state.app.extensions["otcgraph"].settings
    state.app.extensions["otcgraph.queries"] = threading.BoundedSemaphore(queries_in_hand(settings))


@routes.route("/sparql", methods=["GET", "POST"])
def query() -> Response:
    parameters = _parameters()
    if "update" in parameters:
        raise InputError(READ_ONLY)
    asked = _FORMAT_NAMES.get(name := parameters.get("format", "").replace(" ", "+"), name)
    if asked and asked not in SOLUTION_TYPES | GRAPH_TYPES:
        raise InputError(f"{quoted(asked)} is not a format. Choose one of {', '.join(SOLUTION_TYPES | GRAPH_TYPES)}.")
    if request.method != "POST" and set(parameters) <= {"format"} and asked in ("", *GRAPH_TYPES):
        return _description(asked)
    if (set(parameters.getlist("default-graph-uri")) - {"", _RDFLIB_DEFAULT}) or any(
        parameters.getlist("named-graph-uri")
    ):
        raise InputError(
            "default-graph-uri and named-graph-uri are refused: there is one graph, and remote ones are never fetched."
        )
    queries = parameters.getlist("query")
    if len(queries) != 1:
        raise InputError(
            f"Give exactly one query, not {len(queries)}: as the parameter query, "
            "or as an application/sparql-query body."
        )
    try:
        answer = _run(
            queries[0], _type(SOLUTION_TYPES, _SOLUTION_ALIASES, asked), _type(GRAPH_TYPES, _GRAPH_ALIASES, asked)
        )
    except FormatError as error:
        raise NotAcceptable(str(error)) from None
    return file_reply(answer.body, answer.media_type)


@routes.after_request
def _allow_origin(response: Response) -> Response:
    """Lets the pages that the settings name read the answers, the refusals too."""
    allowed = [each.strip().rstrip("/") for each in service().settings.sparql_origins.split(",") if each.strip()]
    origin = request.headers.get("Origin")
    if origin and ("*" in allowed or origin in allowed):
        response.access_control_allow_origin = "*" if "*" in allowed else origin
        response.headers["Access-Control-Allow-Methods"] = "GET, POST"
        response.headers["Access-Control-Allow-Headers"] = "Accept, Content-Type"
    if allowed:
        response.vary.add("Origin")
    return response


def _description(asked: str) -> Response:
    """As the SPARQL 1.1 Service Description has it."""
    media_type = _type(GRAPH_TYPES, _GRAPH_ALIASES, asked)
    if media_type is None:
        raise NotAcceptable("Give a query. Without one, this route describes itself, in Turtle or another RDF format.")
    triples = ox.parse(_DESCRIPTION, ox.RdfFormat.TURTLE, base_iri=iri_to_uri(request.base_url), lenient=True)
    if media_type == GRAPH_TYPES["jsonld"]:
        body = b"".join(json_ld(triples, _DESCRIBED_WITH))
    else:
        body = ox.serialize(triples, format=ox.RdfFormat.from_media_type(media_type), prefixes=_DESCRIBED_WITH) or b""
    return file_reply(io.BytesIO(body), media_type)


def _run(text: str, solutions_type: str | None, graph_type: str | None) -> Answer:
    places, settings = current_app.extensions["otcgraph.queries"], service().settings
    if not places.acquire(blocking=False):
        raise UnavailableError(
            f"Too many queries are waiting: the limit is {settings.limit('max_waiting_queries')}. Try again shortly."
        )
    try:
        return service().graph.run(text, solutions_type, graph_type, client_check())
    finally:
        places.release()
        if settings.database_url:
            service().registry.database.close()  # or each of the many threads that wait would come to hold one


def _parameters() -> MultiDict[str, str]:
    parameters = MultiDict(request.args)
    if request.method != "POST":
        return parameters
    if request.mimetype == "application/sparql-update":
        raise InputError(READ_ONLY)
    if request.mimetype not in ("application/sparql-query", "application/x-www-form-urlencoded"):
        raise UnsupportedMediaType("Post the query as application/sparql-query, or as a form with the field query.")
    settings = service().settings
    body = raw_body().read(settings.max_query_chars * _BYTES_PER_CHAR + 1)
    if len(body) > settings.max_query_chars * _BYTES_PER_CHAR:
        raise LimitError(f"The query is longer than the limit of {settings.limit('max_query_chars')}.")
    try:
        is_direct = request.mimetype == "application/sparql-query"
        for name, value in [("query", body.decode())] if is_direct else parse_qsl(body.decode(), True, errors="strict"):
            parameters.add(name, value)
    except UnicodeDecodeError:
        raise InputError("The query is not UTF-8.") from None
    return parameters


def _type(offered: dict[str, str], aliases: dict[str, str], asked: str) -> str | None:
    if asked in offered:
        return offered[asked]
    if not request.accept_mimetypes:
        return next(iter(offered.values()))
    best = best_type([*offered.values(), *aliases])
    return offered[aliases[best]] if best in aliases and best else best
