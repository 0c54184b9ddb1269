"""The stored format. A released migration never changes: a new format is a new function at the end of the list."""

import uuid
from collections.abc import Callable

from otcgraph.errors import StoreFormatError
from otcgraph.registry.database import Connection, Database
from otcgraph.registry.keys import KEY_VERSION

_FORMAT_1 = (
    "CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE records (
        number BIGINT NOT NULL UNIQUE,      -- the sequence number of its first change
        sequence BIGINT NOT NULL UNIQUE,    -- and of its latest
        identifier TEXT PRIMARY KEY,
        template TEXT NOT NULL,
        product_key TEXT NOT NULL,
        holds_key INTEGER NOT NULL,         -- 1 on the one record that a request for the product retrieves
        is_local INTEGER NOT NULL,
        status TEXT NOT NULL,
        updated_at TEXT NOT NULL,
        expires_on TEXT,                    -- until the expiry has been recorded
        parent TEXT,
        underlier TEXT,
        successor TEXT,
        body TEXT NOT NULL                  -- the record as JSON
    )""",
    "CREATE UNIQUE INDEX records_by_product ON records (product_key) WHERE holds_key = 1",
    "CREATE INDEX duplicates_by_product ON records (product_key) WHERE holds_key = 0",
    "CREATE INDEX records_by_expiry ON records (expires_on) WHERE expires_on IS NOT NULL",
    "CREATE INDEX records_by_parent ON records (parent) WHERE parent IS NOT NULL",
    "CREATE INDEX records_by_underlier ON records (underlier) WHERE underlier IS NOT NULL",
    "CREATE TABLE daily (file TEXT NOT NULL, number BIGINT NOT NULL, PRIMARY KEY (file, number))",
    "CREATE TABLE templates (name TEXT PRIMARY KEY, key_version INTEGER NOT NULL, modelled INTEGER NOT NULL)",
    """CREATE TABLE lists (
        name TEXT PRIMARY KEY, size INTEGER NOT NULL, published TEXT NOT NULL, loaded_at TEXT NOT NULL,
        entries TEXT NOT NULL
    )""",
    "INSERT INTO meta VALUES ('format', '0'), ('key_version', '1'), ('sequence', '0'), ('lists_revision', '')",
)


def _create(database: Database, connection: Connection) -> None:
    for statement in (*_FORMAT_1, *database.search_table):
        connection.execute(statement)


def _add_links(database: Database, connection: Connection) -> None:
    """A record may name several others. Its column `underlier` has them all, and this table is their index."""
    for statement in (
        "CREATE TABLE links (identifier TEXT NOT NULL, number BIGINT NOT NULL, PRIMARY KEY (identifier, number))",
        "INSERT INTO links SELECT underlier, number FROM records WHERE underlier IS NOT NULL",
        "DROP INDEX records_by_underlier",
    ):
        connection.execute(statement)


def _add_near(database: Database, connection: Connection) -> None:
    """It is filled as the records are keyed again."""
    columns = "mark BIGINT NOT NULL, number BIGINT NOT NULL, PRIMARY KEY (mark, number)"
    connection.execute(f"CREATE TABLE near ({columns}) {database.index_only}")


MIGRATIONS: list[Callable[[Database, Connection], None]] = [_create, _add_links, _add_near]
"""Reading must work in each of these formats, as a store that cannot be written stays in its own."""


def stored_version(database: Database, connection: Connection) -> int:
    """The format of the store, 0 when it is empty. Raises when this release is too old for it."""
    if not database.has_table(connection, "meta"):
        return 0
    meta = dict(connection.execute("SELECT name, value FROM meta").fetchall())
    for name, what, known in (("format", "format", len(MIGRATIONS)), ("key_version", "product key", KEY_VERSION)):
        if not str(meta.get(name)).isdecimal():
            raise StoreFormatError(
                f"The database ({database.name}) is not an otcgraph registry. It was left untouched."
            )
        if int(meta[name]) > known:
            raise StoreFormatError(
                f"The registry ({database.name}) was written by a newer otcgraph: its {what} is version {meta[name]}, "
                f"and this release knows {known}. It was left untouched; upgrade otcgraph to use it."
            )
    return int(meta["format"])


def prepare(database: Database, connection: Connection, store_id: str = "") -> None:
    """Create the store, or bring it to the current format, in one transaction."""
    if stored_version(database, connection) != len(MIGRATIONS):
        migrate(database, connection, store_id)


def migrate(database: Database, connection: Connection, store_id: str = "") -> None:
    with database.transaction(connection):
        for migration in MIGRATIONS[stored_version(database, connection) :]:
            migration(database, connection)
        set_meta(connection, "format", len(MIGRATIONS))
        connection.execute(
            "INSERT INTO meta VALUES ('store_id', ?) ON CONFLICT DO NOTHING", (store_id or uuid.uuid4().hex,)
        )


def get_meta(connection: Connection, name: str) -> str:
    return str(connection.execute("SELECT value FROM meta WHERE name = ?", (name,)).fetchone()[0])


def set_meta(connection: Connection, name: str, value: object) -> None:
    connection.execute("UPDATE meta SET value = ? WHERE name = ?", (str(value), name))
