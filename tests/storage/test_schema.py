"""Migrations and the record, on both databases."""

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import delete, text, update
from sqlalchemy.exc import DBAPIError

from app.storage import DatabaseUnavailable, events, tables
from app.storage.migrate import migrate


def test_the_migrations_give_the_tables_that_the_code_expects(database):
    migrate(database)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_the_database_itself_keeps_the_record_append_only(database):
    with database.write() as connection:
        events.append(connection, [events.event(None, "gate_closed")])
    for change in (update(tables.events).values(action="forged"), delete(tables.events)):
        with pytest.raises(DBAPIError, match="append-only"), database.write() as connection:
            connection.execute(change)


def test_a_database_from_a_newer_version_is_left_alone(database):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(DatabaseUnavailable, match="newer"):
        migrate(database)
