"""Chooses the database that the settings name."""

from otcgraph.registry.database import Database
from otcgraph.settings import Settings


def open_database(settings: Settings) -> Database:
    if settings.database_url:
        from otcgraph.registry.postgres import Postgres

        return Postgres(settings)
    from otcgraph.registry.sqlite import Sqlite

    return Sqlite(settings)
