"""Everything that changes records. One `Changes` lives for one transaction, during which it is the only writer."""

import datetime
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from otcgraph import jsontext
from otcgraph.issued.reading import RecordError, moment
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.registry import keys, near, rows, schema
from otcgraph.registry.database import Connection, Database
from otcgraph.registry.keyer import Product
from otcgraph.registry.pending import Pending
from otcgraph.registry.repointing import Repointing
from otcgraph.registry.rows import LIVE, Stored
from otcgraph.registry.search import words_of, words_of_product

ProductsOf = Callable[[Sequence[Json]], list[Product]]
"""Gives the products of records whose attributes may not be in normal form."""

_SECOND = datetime.timedelta(seconds=1)
_EVERY_COLUMN = ", ".join(f"{name} = ?" for name in Stored._fields)


class Expected(NamedTuple):
    """What the coming changes will ask about."""

    identifiers: set[str]
    product_keys: set[str]


class Wanted(NamedTuple):
    """A derived record, with what can be worked out before the writers' lock is taken."""

    record: Json
    key: str
    identifier: str
    """The one that it gets, if that is free."""
    words: list[str]

    @classmethod
    def of(cls, catalogue: Catalogue, derived: Json) -> Self:
        template = catalogue.template_of(derived)
        assert template is not None
        key = keys.key_of(template, derived["Attributes"])
        identifier = next(keys.local_identifiers(template.level, key))
        return cls(derived, key, identifier, words_of_product(catalogue.vocabulary, derived))


class Changes:
    def __init__(
        self,
        database: Database,
        connection: Connection,
        catalogue: Catalogue,
        keyer: ProductsOf,
        now: datetime.datetime,
    ) -> None:
        self._database = database
        self._connection = Pending(database, connection)
        self._catalogue = catalogue
        self._vocabulary = catalogue.vocabulary
        self._keyer = keyer
        self._now = now
        self._today = now.date().isoformat()
        self._sequence = int(schema.get_meta(connection, "sequence"))
        self._templates: set[str] = set()
        self._marked_templates: set[str] = set()
        self.repointing = Repointing(self._connection)

    def finish(self) -> None:
        schema.set_meta(self._connection, "sequence", self._sequence)
        self.repointing.save()

    def expect(self, expected: Expected) -> None:
        self._connection.expect(*expected)

    def retrieve_or_create(self, wanted: Wanted, parent: Wanted | None) -> tuple[Stored, bool]:
        """The record that holds this product, and whether it is new. A new one gets its parent here too."""
        if (repointed := self._repointed(wanted.record)) is not wanted.record:
            wanted = Wanted.of(self._catalogue, repointed)
        derived, key, identifier, words = wanted
        if holder := self._holder(key) or self._holder_yet_to_be_repointed(derived, key):
            return holder, False
        parent_identifier = self.retrieve_or_create(parent, None)[0].identifier if parent else ""
        if self._connection.row(identifier):
            identifier = self._free_identifier(derived, key)
        record = identified(self._catalogue, derived, identifier, parent_identifier, self._now)
        return self._save(record, key, holds_key=True, words=words), True

    def import_record(
        self,
        record: Json,
        product: Product,
        replaces: Callable[[Stored, Json], bool],
        is_damaged: Callable[[Stored], bool],
    ) -> str:
        """The callbacks judge a stored record of the same identifier.

        Returns the new identifier of any local record that had to make room.
        """
        section = records.identifier_section(self._vocabulary, record)
        identifier, local = records.identifier_of(self._vocabulary, record), records.is_local(section)
        repointed = self._repointed(record)
        if repointed is not record:
            [product] = self._keyer([repointed])
            record = repointed if local else record
        key = product.key
        old, moved_to = self._connection.row(identifier), ""
        if old and old.product_key != key and local and not (old.is_local and is_damaged(old)):
            raise RecordError(
                f"{identifier} is another product in this registry. Register this one afresh.", None, identifier
            )
        if old and old.product_key != key and old.is_local and not local:
            moved_to, old = self._move_aside(old), None
        if old and not replaces(old, record):
            return ""
        is_first = not old and self._connection.is_unseen(key) and section["Status"] != "Deleted"
        saved = self._save(record, key, is_first, old, product.words)
        self._mark(saved, product, is_new=not old)
        if not is_first:
            self._settle(saved)
        if old and old.product_key != key:
            self._reinstate(old)
        if old and old.holds_key:
            self._hand_over(old.product_key)
        if records.successor_of(section) or (old and old.successor and section["Status"] != "Deleted"):
            self.repointing.add(identifier)
        return moved_to

    def record_expiry(self, number: int) -> None:
        """Note an expiry that has come to pass, for the search index, the daily files and the graph."""
        for row in rows.select(self._connection, "number = ? AND expires_on < ?", (number, self._today)):
            self._save(row.as_stored, row.product_key, bool(row.holds_key), row)

    def refresh(self, numbers: Sequence[int], every_key: bool = False) -> None:
        """Local records come to name the successors of what they name. Issued ones stay as they are, under a new key.

        A key follows the underlier and not the parent, so the other keys are worked out only with `every_key`.
        """
        found = sorted(rows.select_among(self._connection, "number", numbers))
        current = {row.number: self._repointed(row.as_stored) for row in found}
        keyed = [row.number for row in found if every_key or row.underlier]
        products = dict(zip(keyed, self._keyer([current[number] for number in keyed]), strict=True))
        for seen in found:
            [row] = rows.select(self._connection, "number = ?", (seen.number,))
            if row.body == seen.body:
                product = products.get(row.number) or Product(row.product_key, [])
                self._rewrite(row, current[row.number], product.key, every_key)
                self._mark(row, product, is_new=False)
            else:  # one before it has superseded it
                self.refresh([row.number], every_key)

    def key_again(self, numbers: Sequence[int]) -> None:
        """Also indexes them again. For a template that has become modelled, or whose keys are of an earlier version."""
        schema.set_meta(self._connection, "key_version", keys.KEY_VERSION)
        self.refresh(numbers, every_key=True)

    def note_keyed(self, template: str, modelled: bool) -> None:
        self._connection.execute(
            "UPDATE templates SET key_version = ?, modelled = ? WHERE name = ?",
            (keys.KEY_VERSION, int(modelled), template),
        )

    def _rewrite(self, row: Stored, repointed: Json, key: str, index_again: bool = False) -> None:
        record = row.as_stored
        if row.is_local and repointed != record:
            record = repointed
            self._touch(record, row, **({"Status": "Updated"} if row.status in LIVE else {}))
        elif key == row.product_key and not index_again:
            return
        kept = bool(row.holds_key) and key == row.product_key
        saved = self._save(record, key, kept, row)
        if not kept:
            self._settle(saved)

    def _named_by(self, record: Json) -> str | None:
        return " ".join(records.references(self._catalogue, record).values()) or None

    def _holder_yet_to_be_repointed(self, derived: Json, key: str) -> Stored | None:
        """One that still names its underlier by a superseded identifier, as the import has not got to it."""
        named = list(records.references(self._catalogue, derived).values())
        if not named or not self.repointing.identifiers:
            return None
        stale = (rows.by_identifier(self._connection, each) for each in self.repointing.identifiers)
        successors = {row.identifier: rows.current(self._connection, row).identifier for row in stale if row}
        earlier = [[each, *(old for old, new in successors.items() if new == each != old)] for each in named]
        for olds in itertools.product(*earlier):
            record = derived
            for new, old in zip(named, olds, strict=True):
                record = rows.renamed(record, new, old)
            if row := self._holder(self._key_of(record)):
                self.refresh([row.number])
                if holder := self._holder(key):
                    return holder
        return None

    def _key_of(self, derived: Json) -> str:
        template = self._catalogue.template_of(derived)
        assert template is not None
        return keys.key_of(template, derived["Attributes"])

    def _reinstate(self, mistaken: Stored) -> None:
        """A record has turned out to be of another product, so those that gave way to it stand again."""
        gave_way = "holds_key = 0 AND product_key = ? AND successor = ?"
        for row in rows.select(self._connection, gave_way, (mistaken.product_key, mistaken.identifier)):
            record = row.as_stored
            if row.is_local:
                self._touch(record, row, Status="Updated", StatusReason=records.LOCAL_NOTICE)
            self._settle(self._save(record, row.product_key, holds_key=False, old=row._replace(successor=None)))
            self.repointing.add(row.identifier)

    def _holder(self, key: str) -> Stored | None:
        return self._connection.holder(key)

    def _settle(self, row: Stored) -> None:
        """Decide whether a row that holds no key should hold its product's."""
        holder = self._holder(row.product_key)
        if row.status == "Deleted":
            if holder and not holder.is_local and not row.is_local:
                self._lead_on(row, holder)
        elif holder is None or rows.rank(row) < rows.rank(holder):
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
            self._connection.update("successor = ?", (holder.identifier,), duplicate)
            self.repointing.add(duplicate.identifier)

    def _hold(self, row: Stored, holds: bool) -> None:
        self._connection.update("holds_key = ?", (int(holds),), row)

    def _supersede(self, row: Stored, successor: Stored) -> None:
        record = row.as_stored
        reason = records.superseded_reason(successor.identifier)
        self._touch(record, row, Status="Deleted", StatusReason=reason)
        self._save(record, row.product_key, holds_key=False, old=row)
        self.repointing.add(row.identifier)

    def _move_aside(self, row: Stored) -> str:
        """Give a local record its next identifier, because the DSB has issued the one it had to another product."""
        identifier = self._free_identifier(row.as_stored, row.product_key)
        record = rows.renamed(row.as_stored, row.identifier, identifier)
        self._touch(record, row)
        self._save(record, row.product_key, bool(row.holds_key), row)
        if row.successor:
            self.repointing.add(identifier)
        # At once, as the old identifier is about to mean something else.
        for number in self.repointing.dependants(row.identifier):
            for each in rows.select(self._connection, "number = ? AND is_local = 1", (number,)):
                renamed = rows.renamed(each.as_stored, row.identifier, identifier)
                self._rewrite(each, renamed, self._keyer([renamed])[0].key if each.underlier else each.product_key)
        return identifier

    def _repointed(self, record: Json) -> Json:
        named = map(self._connection.row, rows.named_in(self._catalogue, record))
        is_stale = any(row and row.successor for row in named)
        return rows.repointed(self._connection, self._catalogue, record) if is_stale else record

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

    def _save(
        self, record: Json, key: str, holds_key: bool, old: Stored | None = None, words: list[str] | None = None
    ) -> Stored:
        vocabulary = self._vocabulary
        level = records.level_of(vocabulary, record)
        assert level is not None
        section = record[level.section]
        status, updated_at = section["Status"], moment(section["LastUpdateDateTime"])
        days = {updated_at[:10]}
        expires_on = rows.expiry_of(level, record) if status in LIVE else None
        if expires_on and expires_on.isoformat() < self._today:
            days.add(rows.day_of_expiry(expires_on, updated_at))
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
            underlier=self._named_by(record),
            successor=records.successor_of(section) or (old.successor if old and status == "Deleted" else None),
            body=jsontext.dumps(record).decode(),
        )
        connection, database = self._connection, self._database
        if old:
            connection.update(_EVERY_COLUMN, row, old, row)
            connection.execute(f"DELETE FROM search WHERE {database.search_number} = ?", (row.number,))
            for identifier in (old.underlier or "").split():
                connection.execute("DELETE FROM links WHERE identifier = ? AND number = ?", (identifier, row.number))
        else:
            connection.add(row)
        connection.insert("search", (row.number, database.indexed(words_of(vocabulary, record, status, words))))
        self._index("links", set((row.underlier or "").split()), row, is_new=not old)
        self._index("daily", {rows.daily_file_of(vocabulary, record, day) for day in days}, row, is_new=not old)
        self._note_template(row.template, self._catalogue.template_of(record) is not None)
        return row

    def _mark(self, row: Stored, product: Product, is_new: bool) -> None:
        marks = set(product.marks)
        if marks and row.template not in self._marked_templates:
            self._marked_templates.add(row.template)
            marks.add(near.mark_of_template(row.template))
        self._index("near", marks, row, is_new)

    def _index(self, table: str, entries: set[str] | set[int], row: Stored, is_new: bool) -> None:
        if is_new:
            for entry in entries:
                self._connection.insert(table, (entry, row.number))
        elif entries:
            values = ", ".join([f"(?, {row.number:d})"] * len(entries))
            self._connection.execute(f"INSERT INTO {table} VALUES {values} ON CONFLICT DO NOTHING", list(entries))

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
    expires_on = rows.expiry_of(level, derived)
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
