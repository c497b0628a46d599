"""Large JSON documents, kept and returned as bytes."""

from collections.abc import Collection
from typing import Literal

from sqlalchemy import Connection, delete, insert, select

from app.storage.tables import documents

Kind = Literal["terms", "settlement", "metering", "request", "outline", "result"]


def add(connection: Connection, kind: Kind, subject: str, body: bytes) -> None:
    connection.execute(insert(documents), {"kind": kind, "subject": subject, "body": body})


def replace(connection: Connection, kind: Kind, subject: str, body: bytes) -> None:
    remove(connection, [kind], [subject])
    add(connection, kind, subject, body)


def get(connection: Connection, kind: Kind, subject: str) -> bytes | None:
    return connection.scalar(select(documents.c.body).where(documents.c.kind == kind, documents.c.subject == subject))


def remove(connection: Connection, kinds: Collection[Kind], subjects: Collection[str]) -> None:
    connection.execute(delete(documents).where(documents.c.kind.in_(kinds), documents.c.subject.in_(subjects)))
