"""Records as JSON and as triples. This reads any of the DSB's records, whether or not its template is modelled."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from otcgraph.jsontext import CONTAINERS, Json, dumps, number_text
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.flat import flat_record
from otcgraph.model.terms import OTC, RDF, RECORD, UNKNOWN, XSD, Term, literal, triple
from otcgraph.model.vocabulary import Attribute, Level, Vocabulary

LOCAL_NOTICE = "Local identifier from otcgraph: not issued by the DSB, and not for regulatory reporting."
_SUCCESSOR = re.compile(r"Superseded by (\w+)\.")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")

Path = tuple[str | int, ...]


def leaves(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Every plain value inside a JSON value, with the keys and indices that lead to it."""
    if not isinstance(value, CONTAINERS):
        yield path, value
        return
    for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(inner, CONTAINERS):
            yield from leaves(inner, (*path, step))
        else:
            yield (*path, step), inner


def level_of(vocabulary: Vocabulary, record: Json) -> Level | None:
    """The level whose identifier section the record has."""
    for level in vocabulary.levels.values():
        if level.section in record:
            return level
    return None


def identifier_section(vocabulary: Vocabulary, record: Json) -> Json:
    level = level_of(vocabulary, record)
    return record[level.section] if level else {}


def identifier_of(vocabulary: Vocabulary, record: Json) -> str:
    level = level_of(vocabulary, record)
    return record[level.section][level.identifier.key] if level else ""


def template_name(vocabulary: Vocabulary, record: Json) -> str:
    return ".".join(record["Header"][each.key] for each in vocabulary.header)


def parent_of(vocabulary: Vocabulary, record: Json) -> str:
    level = level_of(vocabulary, record)
    parents = record[level.section].get("Parents") if level and level.parent else None
    parent = parents.get(vocabulary.levels[level.parent].identifier.key) if level and isinstance(parents, dict) else ""
    return parent if isinstance(parent, str) else ""


def references(catalogue: Catalogue, record: Json) -> dict[Term, str]:
    """The identifiers of the derivatives that this one names, by the link to each."""
    vocabulary, template = catalogue.vocabulary, catalogue.template_of(record)
    if template and not template.referring_fields:
        return {}
    links = template.recorded_links if template else {}
    found: dict[Term, str] = {}
    for key, value in (flat_record(template, record["Attributes"]) if template else record["Attributes"]).items():
        attribute = vocabulary.by_key.get(key)
        value = value[0] if template and isinstance(value, list) and len(value) == 1 else value
        level = vocabulary.level_of(value) if isinstance(value, str) else None
        if attribute and level and level.scheme == attribute.check_scheme and (attribute in links or not template):
            found.setdefault(links.get(attribute, OTC.underlier), value)
    return found


def is_local(section: Json) -> bool:
    return LOCAL_NOTICE in (section.get("StatusReason") or "")


def superseded_reason(successor: str) -> str:
    return f"Superseded by {successor}. {LOCAL_NOTICE}"


def successor_of(section: Json) -> str:
    match = _SUCCESSOR.match(section["StatusReason"]) if is_local(section) else None
    return match[1] if match else ""


def statements(catalogue: Catalogue, record: Json, subject: Term) -> Iterator[tuple[Term, Term, Term]]:
    vocabulary = catalogue.vocabulary
    yield subject, RDF.type, OTC.Record
    if template := catalogue.template_of(record):
        yield subject, OTC.template, template.term
        yield subject, OTC.product, template.product
    if "TemplateVersion" in record:
        yield subject, OTC.templateVersion, literal(str(record["TemplateVersion"]))
    section = identifier_section(vocabulary, record)
    if section and identifier_of(vocabulary, record):
        yield subject, RDF.type, OTC.LocalRecord if is_local(section) else OTC.OfficialRecord
    if parent := parent_of(vocabulary, record):
        yield subject, OTC.parent, RECORD[parent]
        yield subject, OTC.parentIdentifier, literal(parent)
    for link, identifier in references(catalogue, record).items():
        yield subject, link, RECORD[identifier]
    if successor := successor_of(section):
        yield subject, OTC.supersededBy, RECORD[successor]
    derived = dict(record.get("Derived", {}))
    spelt_out = derived.pop("CFI", None)
    for entry in spelt_out if isinstance(spelt_out, list) else ():
        for edition in catalogue.cfi.editions:
            has_own_key = vocabulary.attributes[edition.attribute].key
            if not has_own_key and isinstance(entry, dict) and entry.get("Version") == edition.version:
                yield subject, edition.attribute, literal(str(entry.get("Value")))
    identity = {key: value for key, value in section.items() if key != "Parents"}
    is_official = bool(section) and not is_local(section)
    for part, baskets in ((record["Header"], False), (identity, False), (derived, False), (record["Attributes"], True)):
        yield from values(vocabulary, part, subject, baskets, is_official)


def ntriples(catalogue: Catalogue, record: Json, subject: Term = "") -> str:
    subject = subject or RECORD[identifier_of(catalogue.vocabulary, record)]
    return "".join([triple(*each) for each in statements(catalogue, record, subject)])


def values(
    vocabulary: Vocabulary, part: Json, subject: Term, baskets: bool, is_official: bool = False
) -> Iterator[tuple[Term, Term, Term]]:
    """The triples of one section. Each block gets a node and, with `baskets`, so does each member of an array.

    An official record also keeps the triples that it had before its template was modelled: a block's values on the
    record itself, and those of the attributes that were unknown under their keys.
    """
    found = [(path, value) for path, value in leaves(part) if value is not None and value != ""]
    siblings: dict[Path, dict[Any, Any]] = {}
    for path, value in found:
        siblings.setdefault(path[:-1], {})[path[-1]] = value
    members, blocks = 0, set()
    for path, value in found:
        key = next(step for step in reversed(path) if isinstance(step, str))
        attribute = vocabulary.by_key.get(key)
        said = [
            (attribute.term if attribute else UNKNOWN[key], term_of(vocabulary, attribute, value, siblings[path[:-1]]))
        ]
        if is_official and attribute in vocabulary.formerly_unknown:
            said.append((UNKNOWN[key], term_of(vocabulary, None, value, {})))
        holders = [subject]
        if block := next((vocabulary.blocks[step] for step in path[:-1] if step in vocabulary.blocks), None):
            holders = [f"{subject[:-1]}#{block.key}>", *holders[:is_official]]
            if block not in blocks:
                blocks.add(block)
                yield subject, block.term, holders[0]
        if baskets and isinstance(path[-1], int):
            members += 1
            member = f"{subject[:-1]}#member-{members}>"
            yield from ((holder, OTC.member, member) for holder in holders)
            holders = [member]
            said.append((OTC.position, literal(str(path[-1] + 1), XSD.integer)))
        yield from ((holder, name, term) for holder in holders for name, term in said)


def term_of(vocabulary: Vocabulary, attribute: Attribute | None, value: Any, siblings: dict[Any, Any]) -> Term:
    if isinstance(value, str):
        if attribute and attribute.kind == "code":
            parent = ""
            if above := vocabulary.attributes.get(attribute.narrows):
                parent = term_of(vocabulary, above, str(siblings.get(above.key)), siblings)
            known = parent in vocabulary.codes or not parent
            return (known and vocabulary.concept(attribute, value, parent)) or literal(value)
        return literal(value, XSD.date if attribute and attribute.kind == "date" and _DATE.fullmatch(value) else None)
    if isinstance(value, bool):
        return literal(dumps(value).decode(), XSD.boolean)
    text = number_text(Decimal(str(value)))
    return literal(text, XSD.double if "E" in text else XSD.decimal if "." in text else XSD.integer)
