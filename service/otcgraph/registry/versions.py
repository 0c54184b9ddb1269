"""Decides between a stored record and another copy that has the same identifier."""

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

from otcgraph.issued.reading import moment
from otcgraph.jsontext import Json, quoted
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.flat import flat_record
from otcgraph.model.terms import CHECK, SH, Term, text_of
from otcgraph.registry import keys
from otcgraph.registry.damage import Examined, is_cut_from
from otcgraph.registry.rows import LIVE, expiry_of
from otcgraph.results import Finding, ImportOutcome

_TIME, _VERSION = "LastUpdateDateTime", "TemplateVersion"
_LIFE_CYCLE = {"Status", "StatusReason", _TIME}
_MOST_SHOWN = 10

Differences = dict[str, tuple[str | None, str | None]]
"""By field, the stored value and the new one."""


class Verdict(NamedTuple):
    outcome: ImportOutcome
    finding: Finding | None = None


class Versions:
    def __init__(self, catalogue: Catalogue, today: datetime.date, replace: bool) -> None:
        """With `replace`, a conflict goes to the new copy."""
        self._catalogue = catalogue
        self._vocabulary = catalogue.vocabulary
        self._today = today
        self._replace = replace

    def differ_in_substance(self, stored: Json, new: Json) -> bool:
        """In more than their status and their time."""
        return not _LIFE_CYCLE.issuperset(self._differences(stored, new))

    def decide(self, stored: Json, new: Json, examined: Callable[[], tuple[Examined, Examined]]) -> Verdict:
        """`examined` gives both, in the same order. It is costly, and is called only when they disagree."""
        was, now = (records.identifier_section(self._vocabulary, each) for each in (stored, new))
        if records.is_local(was) != records.is_local(now):
            return Verdict("replaced" if records.is_local(was) else "unchanged")
        differences = self._differences(stored, new)
        if not differences:
            return Verdict("unchanged")
        if _TIME in differences and not _is_cut(was[_TIME], now[_TIME]):
            by_time = Verdict("replaced" if moment(now[_TIME]) > moment(was[_TIME]) else "unchanged")
            if _LIFE_CYCLE.issuperset(differences):
                return by_time
            # The later one may be the DSB's own, odd as it is, so damage alone does not decide against it.
            if _sounder(*examined(), differences) in (None, by_time.outcome):
                return by_time
            return self._conflict(CHECK.laterIsSound, new, differences)
        match _sounder(*examined(), differences):
            case "replaced":
                return Verdict("replaced", self._finding(CHECK.storedWasDamaged, new, differences, refusing=False))
            case "unchanged":
                return Verdict("refused", self._finding(CHECK.soundOneStays, new, differences))
        # The DSB has added fields, such as Derived.CFI, to records without changing their timestamps.
        values = [pair for name, pair in differences.items() if name != _VERSION]
        if values and all(later is None for _, later in values):
            return Verdict("unchanged")
        if values and all(earlier is None for earlier, _ in values):
            return Verdict("replaced")
        is_withdrawn = now["Status"] == "Deleted" and was["Status"] != "Deleted"
        if is_withdrawn and all(None in pair for name, pair in differences.items() if name not in _LIFE_CYCLE):
            return Verdict("replaced")
        return self._conflict(CHECK.versionsAgree, new, differences)

    def _conflict(self, rule: Term, new: Json, differences: Differences) -> Verdict:
        if self._replace:
            return Verdict("replaced", self._finding(CHECK.replacedAsAsked, new, differences, refusing=False))
        return Verdict("conflict", self._finding(rule, new, differences))

    def _finding(self, rule: Term, new: Json, differences: Differences, refusing: bool = True) -> Finding:
        def said(value: str | None) -> str:
            return "absent" if value is None else quoted(value)

        told = [
            f"{quoted(name)} is {said(earlier)} in the stored copy and {said(later)} in this one"
            for name, (earlier, later) in list(differences.items())[:_MOST_SHOWN]
        ]
        if len(differences) > _MOST_SHOWN:
            told.append(f"and {len(differences) - _MOST_SHOWN} more")
        identifier = records.identifier_of(self._vocabulary, new)
        message = self._catalogue.graph.text(rule, SH.message).format(value=identifier, differences="; ".join(told))
        return Finding("violation" if refusing else "info", None, identifier, message, text_of(rule))

    def _differences(self, stored: Json, new: Json) -> Differences:
        template = self._catalogue.template_of(stored) or self._catalogue.template_of(new)
        one, other = (
            self._values(each | {"Attributes": flat_record(template.issued, each["Attributes"])} if template else each)
            for each in (stored, new)
        )
        differences = {name: (one.get(name), other.get(name)) for name in one | other}
        statuses = set(differences["Status"])
        # What we show of a record whose day has passed is the same record.
        if "Expired" in statuses and statuses.intersection(LIVE) and self._has_expired(stored):
            del differences["Status"]
        return {name: pair for name, pair in differences.items() if pair[0] != pair[1]}

    def _values(self, record: Json) -> dict[str, str]:
        """What the record says, without what a table cannot keep: types, order, and empty against absent."""
        level = records.level_of(self._vocabulary, record)
        assert level is not None
        values: dict[str, str] = {}
        for path, value in records.leaves(record):
            if value is None or value == "":
                continue
            if path[0] == "Attributes" and isinstance(path[-1], int):
                # One value, as a basket with another member is another product and not a fuller copy.
                name = ".".join(map(str, path[:-1]))
                values[name] = f"{values[name]}; {_text(value)}" if name in values else _text(value)
            else:
                values[".".join(map(str, path)).removeprefix(f"{level.section}.")] = _text(value)
        return values | {_TIME: moment(record[level.section][_TIME])}

    def _has_expired(self, record: Json) -> bool:
        expires_on = expiry_of(records.level_of(self._vocabulary, record), record)
        return expires_on is not None and expires_on < self._today


def _sounder(stored: Examined, new: Examined, differences: Differences) -> ImportOutcome | None:
    """What comes of taking the one that is less damaged, if one is."""
    if new.damaged < stored.damaged:
        return "replaced"
    if stored.damaged < new.damaged:
        return "unchanged"
    # A text that the rules cannot judge, such as a rate's name, is cut when only the longer gives the derived values.
    pairs = differences.values()
    if new.derives_again and not stored.derives_again and all(is_cut_from(*pair) for pair in pairs):
        return "replaced"
    if stored.derives_again and not new.derives_again and all(is_cut_from(*pair[::-1]) for pair in pairs):
        return "unchanged"
    return None


def _is_cut(one: str, other: str) -> bool:
    """Whether one time is the beginning of the other, and stops before the seconds."""
    shorter, longer = sorted((one, other), key=len)
    return is_cut_from(shorter, longer) and shorter.count(":") < 2


def _text(value: Any) -> str:
    text = keys.text_of_value(value)
    return text.lower() if text.lower() in ("true", "false") else text
