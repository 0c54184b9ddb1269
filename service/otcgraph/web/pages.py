"""The workbench."""

import re
from typing import Any

from flask import Blueprint, Response, redirect, render_template, request, url_for
from werkzeug.wrappers import Response as AnyResponse

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.files.readers.places import places_of
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.terms import BASE, OTC, RECORD, text_of
from otcgraph.web import openapi
from otcgraph.web.replies import service, whole_number
from otcgraph.web.terms import terms_of

routes = Blueprint("pages", __name__)

_PAGE_SIZE = 50
_LINKS_DRAWN = 4


def error_page(status: int, message: str) -> Response:
    return Response(render_template("error.html", status=status, message=message), status)


@routes.get("/")
def build() -> str:
    return render_template("build.html", header=service().catalogue.vocabulary.header, **_rule_sets())


@routes.get("/check")
def check() -> str:
    catalogue = service().catalogue
    selectors = [each.selector for each in catalogue.templates.values()]
    header = {
        each.key: sorted({selector[at] for selector in selectors})
        for at, each in enumerate(catalogue.vocabulary.header)
    }
    choices = {"header": header, "places": [[each.key, each.label] for each in places_of(catalogue).every]}
    return render_template("check.html", templates=_by_asset_class(), choices=choices, **_rule_sets())


@routes.get("/browse")
def browse() -> str:
    catalogue, code = service().catalogue, request.args.get("cfi", "").strip()
    decoded, problem = None, None
    try:
        decoded = catalogue.cfi.describe(code) if code else None
    except InputError as error:
        problem = str(error)
    counts = catalogue.files.queries("counts")
    return render_template(
        "browse.html", terms=terms_of(catalogue), code=code, decoded=decoded, problem=problem, counts=counts
    )


@routes.get("/term")
def term() -> str | AnyResponse:
    iri = request.args.get("iri", "")
    if iri.startswith(RECORD.base) and (identifier := iri.removeprefix(RECORD.base).partition("#")[0]).isalnum():
        return redirect(url_for(".record", identifier=identifier))
    node, referring = terms_of(service().catalogue).page(iri, service().pipeline().reference)
    return render_template("term.html", node=node, referring=referring)


@routes.get("/records")
def search() -> str:
    query, number = request.args.get("query", "").strip(), whole_number("page", 1)
    page, problem = None, None
    try:
        page = service().registry.search(query or "*", _PAGE_SIZE, number)
    except InputError as error:
        problem = str(error)
    found = [_summary(each) for each in page.records] if page else []
    return render_template("records.html", query=query, page=page, found=found, problem=problem)


@routes.get("/records/<identifier>")
def record(identifier: str) -> str:
    found, vocabulary = service().record(identifier), service().catalogue.vocabulary
    sections = {
        name: [(_label(path), _text(value)) for path, value in records.leaves(section) if path[:1] != ("CFI",)]
        for name, section in found.items()
        if isinstance(section, dict)
    }
    template = service().catalogue.template_of(found)
    return render_template(
        "record.html",
        summary=_summary(found),
        sections=sections,
        links=_links(found),
        successor=records.successor_of(records.identifier_section(vocabulary, found)),
        template_term=text_of(template.term) if template else None,
        json=jsontext.dumps(found, indent=True).decode(),
    )


@routes.get("/query")
def query() -> str:
    files = service().catalogue.files
    examples = [
        {"title": re.sub(r"^# *", "", text.partition("\n")[0]), "text": text}
        for text in files.queries("examples").values()
    ]
    return render_template("query.html", examples=examples, prefixes=service().graph.prefixes, base=BASE)


@routes.get("/api")
def api() -> str:
    return render_template("api.html", document=openapi.document(service()))


@routes.get("/data")
def data() -> str:
    return render_template("data.html", lists=service().reference_data(), records=service().registry.count())


def _by_asset_class() -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for template in service().catalogue.templates.values():
        names.setdefault(template.selector[0].replace("_", " "), []).append(template.name)
    return names


def _rule_sets() -> Json:
    return {"rule_sets": list(service().catalogue.files.rule_sets), "default_rules": service().rules}


def _summary(record: Json) -> Json:
    vocabulary = service().catalogue.vocabulary
    section, level = records.identifier_section(vocabulary, record), records.level_of(vocabulary, record)
    derived = list(records.leaves(record["Derived"]))
    # A record with blocks has an underlier's name in each.
    code, name, underlier = (
        ", ".join(_text(value) for path, value in derived if path[-1] == vocabulary.attributes[each].key)
        for each in (OTC.classificationType, OTC.shortName, OTC.underlierName)
    )
    return {
        "identifier": records.identifier_of(vocabulary, record),
        "level": level.label if level else "",
        "local": records.is_local(section),
        "status": section["Status"],
        "template": records.template_name(vocabulary, record).rpartition(".")[0],
        "code": code,
        "name": name,
        "underlier": underlier,
    }


def _links(record: Json) -> Json:
    """What a record points to, and what points to it, each with the word for the link."""
    registry, vocabulary = service().registry, service().catalogue.vocabulary
    identifier = records.identifier_of(vocabulary, record)
    named = {
        "parent UPI": records.parent_of(vocabulary, record),
        **{
            vocabulary.graph.label(link): named
            for link, named in records.references(registry.catalogue, record).items()
        },
        "superseded by": records.successor_of(records.identifier_section(vocabulary, record)),
    }
    known = registry.find(set(named.values()))
    outgoing = [
        {"link": link} | (_summary(known[target]) if target in known else {"identifier": target, "missing": True})
        for link, target in named.items()
        if target
    ]
    incoming, more = [], 0
    for column in ("parent", "underlier"):
        total, first = registry.dependants(identifier, column, _LINKS_DRAWN)
        for each in first:
            roles = (
                link for link, named in records.references(registry.catalogue, each).items() if named == identifier
            )
            role = vocabulary.graph.label(next(roles, OTC.underlier))
            incoming.append({"link": "its ISIN" if column == "parent" else f"has it as {role}"} | _summary(each))
        more += total - len(first)
    return {"outgoing": outgoing, "incoming": incoming, "more": more}


def _label(path: records.Path) -> str:
    """A value in a block, or of a parent, says so, as its key may occur again."""
    *outer, key = (step for step in path if isinstance(step, str))
    by_key = service().catalogue.vocabulary.by_key
    blocks = [by_key[each].label for each in outer if each in by_key and by_key[each].kind == "block"]
    label = ": ".join([*blocks, by_key[key].label if key in by_key else key])
    return f"Parent {label}" if outer[:1] == ["Parents"] else label


def _text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else jsontext.dumps(value).decode()
