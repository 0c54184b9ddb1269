"""Reads a record that somebody issued, as far as its outer structure goes. Its values are taken as they are."""

import datetime
from typing import Any

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.jsontext import CONTAINERS, SURROGATE, Json, kind_of, quoted, shown
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import listed
from otcgraph.model.terms import CHECK, SH, text_of
from otcgraph.model.vocabulary import Level
from otcgraph.pipeline.request import JsonText, Reported, Unreadable
from otcgraph.results import Finding
from otcgraph.settings import Settings

STATUSES = ("New", "Updated", "Expired", "Deleted", "Deprecated")
_LONGEST_HEADER_VALUE = 150  # the header is part of an indexed name, and PostgreSQL limits those


class RecordError(Exception):
    def __init__(self, message: str, attribute: str | None = None, value: Any = None) -> None:
        self.finding = Finding("violation", attribute, shown(value), message, text_of(CHECK.importable))


def read_record(catalogue: Catalogue, content: Any, settings: Settings) -> Json:
    """A record with a header and attributes. `check_identity` judges the rest."""
    record = _parsed(content, settings)
    if isinstance(record, dict) and "Header" not in record and "record" in record:
        record = record["record"]  # a reply of the ReST API, or a result of ours
    if not isinstance(record, dict):
        raise RecordError(f"A record is an object, not {kind_of(record)}.")
    for name in ("Header", "Attributes", "Derived"):
        if not isinstance(record.get(name), dict) or not record[name]:
            hint = " If this is a request, `derive` and `register` take those." if name == "Derived" else ""
            raise RecordError(f"The record has no {name} section.{hint}", name, record.get(name))
    for attribute in catalogue.vocabulary.header:
        value = record["Header"].get(attribute.key)
        if not (isinstance(value, str) and value and value.isprintable() and len(value) <= _LONGEST_HEADER_VALUE):
            message = f"The record's header needs {attribute.key}, as text of up to {_LONGEST_HEADER_VALUE} characters."
            raise RecordError(message, attribute.key, value)
    level = records.level_of(catalogue.vocabulary, record)
    if level:
        section = record[level.section]
        if not isinstance(section, dict) or not isinstance(section.get(level.identifier.key), str):
            raise RecordError(
                f"{level.section} must be an object that holds {level.identifier.key}, as text.", level.section
            )
        if not isinstance(section.get("StatusReason") or "", str):
            raise RecordError("StatusReason must be text.", "StatusReason", section["StatusReason"])
    return record


def check_identity(catalogue: Catalogue, record: Json, settings: Settings) -> None:
    """Raise unless the registry can keep the record whole, under its identifier."""
    level = _level(catalogue, record)
    section, key = record[level.section], level.identifier.key
    identifier = section[key]
    if not level.scheme.pattern.fullmatch(identifier):
        raise RecordError(f"{quoted(identifier)} does not have the form of a {key}.", key, identifier)
    if right := level.scheme.correction(identifier):
        wording = catalogue.graph.text(CHECK.checkCharacters, SH.message)
        raise RecordError(wording.format(value=identifier, right=right), key, identifier)
    if section.get("Status") not in STATUSES:
        raise RecordError(f"Status must be {listed(STATUSES)}.", "Status", section.get("Status"))
    try:
        moment(section.get("LastUpdateDateTime"))
    except (TypeError, ValueError, OverflowError):
        message = "LastUpdateDateTime must be a date and time, written YYYY-MM-DDThh:mm:ss."
        raise RecordError(message, "LastUpdateDateTime", section.get("LastUpdateDateTime")) from None
    if _is_cut_notice(reason := section.get("StatusReason") or ""):
        message = "StatusReason is cut short. It is that of a local record, which would pass for an official one."
        raise RecordError(message, "StatusReason", reason)
    parent = records.parent_of(catalogue.vocabulary, record)
    if parent and not (parent.isascii() and parent.isalnum()):
        raise RecordError(f"{quoted(parent)} is not the identifier of a parent.", "Parents", parent)
    _check_texts(record, settings)


def moment(text: Any) -> str:
    """A timestamp in UTC, in a form that sorts."""
    parsed = datetime.datetime.fromisoformat(text)
    return (parsed.astimezone(datetime.UTC).replace(tzinfo=None) if parsed.tzinfo else parsed).isoformat()


def _is_cut_notice(reason: str) -> bool:
    notice = reason.rpartition(". ")[2]  # a successor may be named before it
    return bool(notice) and notice != records.LOCAL_NOTICE and records.LOCAL_NOTICE.startswith(notice)


def _parsed(content: Any, settings: Settings) -> Any:
    if isinstance(content, Reported):
        raise RecordError("This is a venue's report, not a record.")
    if isinstance(content, Unreadable):
        raise RecordError(content.message, value=content.value)
    try:
        if isinstance(content, JsonText):
            return jsontext.parse(content, settings)
        jsontext.check_depth(content, settings)
        return jsontext.parse(jsontext.dumps(content).decode(), settings)
    except (InputError, TypeError) as error:
        raise RecordError(str(error)) from None


def _level(catalogue: Catalogue, record: Json) -> Level:
    levels = catalogue.vocabulary.levels.values()
    code = record["Header"][catalogue.vocabulary.header[-1].key]
    level = records.level_of(catalogue.vocabulary, record)
    if level is None:
        raise RecordError(f"The record has no {listed([each.section for each in levels])} section, so no identifier.")
    if any(each is not level and (each.code == code or each.section in record) for each in levels):
        raise RecordError(f"The record's {level.section} section does not go with its level, {code}.", level.section)
    return level


def _check_texts(value: Any, settings: Settings, key: str = "") -> None:
    limit = settings.max_text_chars
    for name, inner in value.items() if isinstance(value, dict) else ((key, each) for each in value):
        if type(inner) is str and len(inner) <= limit and inner.isascii() and name.isascii():
            continue
        if isinstance(inner, CONTAINERS):
            _check_texts(inner, settings, name)
        elif isinstance(inner, str) and len(inner) > limit:
            raise RecordError(
                f"{quoted(name)} is longer than the limit of {settings.limit('max_text_chars')}.", shown(name)
            )
        text = name + inner if isinstance(inner, str) else name
        if not text.isascii() and SURROGATE.search(text):
            raise RecordError(f"{quoted(name)} holds a character that is not valid Unicode.", shown(name))
