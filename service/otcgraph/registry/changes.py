"""Everything that changes records. One `Changes` lives for one transaction, during which it is the only writer."""

import datetime
from collections.abc import Callable, Sequence
from typing import Literal

from otcgraph import jsontext
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.pipeline.issued import RecordError, moment
from otcgraph.registry import keys, rows, schema
from otcgraph.registry.database import Connection, Database
from otcgraph.registry.rows import LIVE, Stored
from otcgraph.registry.search import words_of

KeysOf = Callable[[Sequence[Json]], list[str]]
"""Gives the product keys of records whose attributes may not be in normal form."""

_SECOND = datetime.timedelta(seconds=1)
_INSERT = f"INSERT INTO records ({rows.COLUMNS}) VALUES ({', '.join('?' * len(Stored._fields))})"
_UPDATE = f"UPDATE records SET {', '.join(f'{name} = ?' for name in Stored._fields)} WHERE number = ?"


class Changes:
    def __init__(
        self, database: Database, connection: Connection, catalogue: Catalogue, keyer: KeysOf, now: datetime.datetime
    ) -> None:
        self._database = database
        self._connection = connection
        self._catalogue = catalogue
        self._vocabulary = catalogue.vocabulary
        self._keyer = keyer
        self._now = now
        self._today = now.date().isoformat()
        self._sequence = int(schema.get_meta(connection, "sequence"))
        self._templates: set[str] = set()

    def finish(self) -> None:
        schema.set_meta(self._connection, "sequence", self._sequence)

    def retrieve_or_create(self, derived: Json, parent: Json | None) -> tuple[Stored, bool]:
        """The record that holds this product, and whether it is new. A new one gets its parent here too."""
        derived = self._repointed(derived)
        key = keys.product_key(records.template_name(self._vocabulary, derived), derived["Attributes"])
        if holder := self._holder(key):
            return holder, False
        parent_identifier = self.retrieve_or_create(parent, None)[0].identifier if parent else ""
        record = identified(self._catalogue, derived, self._free_identifier(derived, key), parent_identifier, self._now)
        return self._save(record, key, holds_key=True), True

    def import_record(self, record: Json, key: str) -> tuple[Literal["added", "replaced", "unchanged"], str]:
        """Returns the outcome, and the new identifier of any local record that had to make room."""
        section = records.identifier_section(self._vocabulary, record)
        identifier, local = records.identifier_of(self._vocabulary, record), records.is_local(section)
        repointed = self._repointed(record)
        if repointed is not record:
            [key] = self._keyer([repointed])
            record = repointed if local else record
        old, moved_to = rows.by_identifier(self._connection, identifier), ""
        if old and old.product_key != key and local:
            raise RecordError(
                f"{identifier} is another product in this registry. Register this one afresh.", None, identifier
            )
        if old and old.product_key != key and old.is_local:
            moved_to, old = self._move_aside(old), None
        if old and not self._replaces(record, local, old):
            return "unchanged", ""
        self._settle(self._save(record, key, holds_key=False, old=old))
        if old and old.holds_key:
            self._hand_over(old.product_key)
        if successor := records.successor_of(section):
            self._repoint_dependants(identifier, successor)
        elif old and old.successor and section["Status"] != "Deleted":
            self._repoint_dependants(identifier, identifier)
        return "replaced" if old else "added", moved_to

    def record_expiries(self, limit: int) -> int:
        """Note the expiries that have come to pass, for the search index, the daily files and the graph."""
        due = rows.select(self._connection, "expires_on < ? LIMIT ?", (self._today, limit))
        for row in due:
            record = row.as_stored
            self._save(record, row.product_key, bool(row.holds_key), row)
        return len(due)

    def key_again(self, template: str) -> None:
        """For a template that has become modelled, or whose keys are of an earlier version."""
        after = 0
        while chunk := rows.select(
            self._connection, "template = ? AND number > ? ORDER BY number LIMIT 1000", (template, after)
        ):
            after = chunk[-1].number
            new_keys = self._keyer([self._repointed(row.as_stored) for row in chunk])
            for number, key in zip((row.number for row in chunk), new_keys, strict=True):
                [row] = rows.select(self._connection, "number = ?", (number,))
                if row.product_key != key:
                    self._settle(self._save(row.as_stored, key, holds_key=False, old=row))
        modelled = any(each.name == template for each in self._catalogue.templates.values())
        self._connection.execute(
            "UPDATE templates SET key_version = ?, modelled = ? WHERE name = ?",
            (keys.KEY_VERSION, int(modelled), template),
        )
        schema.set_meta(self._connection, "key_version", keys.KEY_VERSION)

    def _replaces(self, record: Json, local: bool, old: Stored) -> bool:
        if local != bool(old.is_local):
            return not local
        section = records.identifier_section(self._vocabulary, record)
        updated_at = moment(section["LastUpdateDateTime"])
        if updated_at != old.updated_at:
            return updated_at > old.updated_at
        if jsontext.dumps(record).decode() == old.body:
            return False
        # The DSB has added fields, such as Derived.CFI, to records without changing their timestamps.
        return (section["Status"] == "Deleted", _size(record)) > (old.status == "Deleted", _size(old.as_stored))

    def _holder(self, key: str) -> Stored | None:
        return next(iter(rows.select(self._connection, "holds_key = 1 AND product_key = ?", (key,))), None)

    def _settle(self, row: Stored) -> None:
        """Decide whether a row that holds no key should hold its product's."""
        holder = self._holder(row.product_key)
        if row.status == "Deleted":
            if holder and not holder.is_local and not row.is_local:
                self._lead_on(row, holder)
        elif holder is None or _rank(row) < _rank(holder):
            self._take_over(row, holder)
        elif row.is_local:
            self._supersede(row, holder)

    def _take_over(self, row: Stored, holder: Stored | None) -> None:
        if holder:
            self._hold(holder, False)
        self._hold(row, True)
        if holder and holder.is_local:
            self._supersede(holder, row)
        if not row.is_local:
            deleted = "holds_key = 0 AND product_key = ? AND status = 'Deleted' AND is_local = 0"
            for duplicate in rows.select(self._connection, deleted, (row.product_key,)):
                self._lead_on(duplicate, row)

    def _hand_over(self, key: str) -> None:
        best = "holds_key = 0 AND product_key = ? AND status != 'Deleted' ORDER BY status = 'Deprecated', number"
        for row in rows.select(self._connection, f"{best} LIMIT 1", (key,)):
            self._settle(row)

    def _lead_on(self, duplicate: Stored, holder: Stored) -> None:
        """A duplicate that the DSB deleted stays as it was issued, but leads to the record that stands."""
        if duplicate.successor != holder.identifier:
            update = "UPDATE records SET successor = ? WHERE number = ?"
            self._connection.execute(update, (holder.identifier, duplicate.number))
            self._repoint_dependants(duplicate.identifier, holder.identifier)

    def _hold(self, row: Stored, holds: bool) -> None:
        self._connection.execute("UPDATE records SET holds_key = ? WHERE number = ?", (int(holds), row.number))

    def _supersede(self, row: Stored, successor: Stored) -> None:
        record = row.as_stored
        reason = records.superseded_reason(successor.identifier)
        self._touch(record, row, Status="Deleted", StatusReason=reason)
        self._save(record, row.product_key, holds_key=False, old=row)
        self._repoint_dependants(row.identifier, successor.identifier)

    def _repoint_dependants(self, old: str, new: str, only_local: bool = False) -> None:
        """Local records that name `old` come to name `new`. Issued ones stay as they are, under the new key."""
        found = "SELECT number FROM records WHERE parent = ? UNION SELECT number FROM records WHERE underlier = ?"
        for (number,) in self._connection.execute(found, (old, old)).fetchall():
            [row] = rows.select(self._connection, "number = ?", (number,))
            if only_local and not row.is_local:
                continue
            repointed = jsontext.loads(row.body.replace(old, new))
            key = self._keyer([repointed])[0] if row.underlier == old else row.product_key
            if row.is_local:
                self._touch(repointed, row, **({"Status": "Updated"} if row.status in LIVE else {}))
            kept = bool(row.holds_key) and key == row.product_key
            saved = self._save(repointed if row.is_local else row.as_stored, key, kept, row)
            if not kept:
                self._settle(saved)

    def _move_aside(self, row: Stored) -> str:
        """Give a local record its next identifier, because the DSB has issued the one it had to another product."""
        record = row.as_stored
        identifier = self._free_identifier(record, row.product_key)
        record = jsontext.loads(row.body.replace(row.identifier, identifier))
        self._touch(record, row)
        self._save(record, row.product_key, bool(row.holds_key), row)
        self._repoint_dependants(row.identifier, identifier, only_local=True)
        return identifier

    def _repointed(self, record: Json) -> Json:
        """The record, or a copy that names the successors of its superseded underlier and parent."""
        for named in (records.underlier_of(self._vocabulary, record), records.parent_of(self._vocabulary, record)):
            row = rows.by_identifier(self._connection, named) if named else None
            if row and row.successor:
                latest = rows.current(self._connection, row)
                record = jsontext.loads(
                    jsontext.dumps(record).decode().replace(named, latest.successor or latest.identifier)
                )
        return record

    def _free_identifier(self, record: Json, key: str) -> str:
        template = self._catalogue.template_of(record)
        level = template.level if template else records.level_of(self._vocabulary, record)
        assert level is not None
        return next(
            each for each in keys.local_identifiers(level, key) if not rows.by_identifier(self._connection, each)
        )

    def _touch(self, record: Json, old: Stored, **changes: str) -> None:
        # Always later than the version before, even within one second, or an import could not tell them apart.
        earliest = min(datetime.datetime.fromisoformat(old.updated_at), datetime.datetime.max - _SECOND) + _SECOND
        timestamp = max(self._now, earliest).isoformat(timespec="seconds")
        records.identifier_section(self._vocabulary, record).update(changes, LastUpdateDateTime=timestamp)

    def _save(self, record: Json, key: str, holds_key: bool, old: Stored | None = None) -> Stored:
        vocabulary = self._vocabulary
        level = records.level_of(vocabulary, record)
        assert level is not None
        section = record[level.section]
        status, updated_at = section["Status"], moment(section["LastUpdateDateTime"])
        days = {updated_at[:10]}
        expires_on = _expiry(record, level.expires_on.key) if level.expires_on and status in LIVE else None
        if expires_on and expires_on.isoformat() < self._today:
            days.add(max(updated_at[:10], (expires_on + datetime.timedelta(days=1)).isoformat()))
            status, expires_on = "Expired", None
        self._sequence += 1
        row = Stored(
            number=old.number if old else self._sequence,
            sequence=self._sequence,
            identifier=section[level.identifier.key],
            template=records.template_name(vocabulary, record),
            product_key=key,
            holds_key=int(holds_key),
            is_local=int(records.is_local(section)),
            status=status,
            updated_at=updated_at,
            expires_on=expires_on.isoformat() if expires_on else None,
            parent=records.parent_of(vocabulary, record) or None,
            underlier=records.underlier_of(vocabulary, record) or None,
            successor=records.successor_of(section) or (old.successor if old and status == "Deleted" else None),
            body=jsontext.dumps(record).decode(),
        )
        execute, database = self._connection.execute, self._database
        if old:
            execute(_UPDATE, (*row, row.number))
            execute(f"DELETE FROM search WHERE {database.search_number} = ?", (row.number,))
        else:
            execute(_INSERT, row)
        execute(database.search_insert, (row.number, database.indexed(words_of(record, status))))
        for day in days:
            file = rows.daily_file(level.label, record["Header"][vocabulary.header[0].key], day)
            execute("INSERT INTO daily VALUES (?, ?) ON CONFLICT DO NOTHING", (file, row.number))
        self._note_template(row.template, self._catalogue.template_of(record) is not None)
        return row

    def _note_template(self, name: str, modelled: bool) -> None:
        if name not in self._templates:
            self._templates.add(name)
            self._connection.execute(
                "INSERT INTO templates VALUES (?, ?, ?) ON CONFLICT (name) "
                "DO UPDATE SET modelled = templates.modelled * excluded.modelled",
                (name, keys.KEY_VERSION, int(modelled)),
            )


def identified(catalogue: Catalogue, derived: Json, identifier: str, parent: str, now: datetime.datetime) -> Json:
    """A derived record with the identifier section of a new local record."""
    template = catalogue.template_of(derived)
    assert template is not None
    level = template.level
    expires_on = _expiry(derived, level.expires_on.key) if level.expires_on else None
    section: Json = {
        level.identifier.key: identifier,
        "Status": "Expired" if expires_on and expires_on < now.date() else "New",
        "StatusReason": records.LOCAL_NOTICE if identifier else "",
        "LastUpdateDateTime": now.isoformat(timespec="seconds"),
    }
    if parent:
        section["Parents"] = {catalogue.vocabulary.levels[level.parent].identifier.key: parent}
    return {
        "TemplateVersion": derived["TemplateVersion"],
        "Header": derived["Header"],
        level.section: section,
    } | derived


def _rank(row: Stored) -> tuple[int, bool]:
    """Of two records for one product, the lower is retrieved. Between equals, the first stays."""
    return row.is_local, row.status == "Deprecated"


def _expiry(record: Json, key: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(record["Attributes"].get(key))
    except (TypeError, ValueError):
        return None


def _size(record: Json) -> int:
    return sum(value not in (None, "") for _, value in records.leaves(record))
