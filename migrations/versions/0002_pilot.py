"""Amendments, review, named keys, members' limits, notices and versions of a settlement."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table, column in (
        ("auctions", sa.Column("review", sa.Boolean(), nullable=False, server_default=sa.false())),
        ("auctions", sa.Column("public", sa.Boolean(), nullable=False, server_default=sa.false())),
        ("auctions", sa.Column("revision", sa.Integer(), nullable=False, server_default="0")),
        ("auctions", sa.Column("settlements", sa.Integer(), nullable=False, server_default="0")),
        ("auctions", sa.Column("delivery_day", sa.Text())),
        ("auctions", sa.Column("currency", sa.Text())),
        ("auctions", sa.Column("observation", sa.Text())),
        ("keys", sa.Column("limits", sa.Text())),
        ("bids", sa.Column("worth", sa.Double())),
        ("bids", sa.Column("megawatts", sa.LargeBinary())),
        ("books", sa.Column("charge", sa.Double())),
        ("events", sa.Column("key_name", sa.Text())),
    ):
        op.add_column(table, column)
    op.create_index("ix_auctions_day", "auctions", ["delivery_day"])
    op.create_index("ix_books_participant", "books", ["participant"])
    op.create_table(
        "named_keys",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("read_only", sa.Boolean(), nullable=False),
        sa.Column("digest", sa.Text()),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_named_keys")),
        sa.UniqueConstraint("digest", name=op.f("uq_named_keys_digest")),
    )
    op.create_table(
        "notices",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("at", sa.Double(), nullable=False),
        sa.Column("audience", sa.Text()),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("auction_id", sa.Text()),
        sa.Column("bid_id", sa.Text()),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_notices")),
    )
    _fill_auctions(op.get_bind())


def _fill_auctions(connection: sa.Connection) -> None:
    """The day was only in the terms, and the observation only in the record."""
    connection.execute(sa.text("UPDATE auctions SET settlements = 1 WHERE status = 'settled'"))
    terms = sa.text("SELECT body FROM documents WHERE kind = 'terms' AND subject = :id")
    for auction in connection.scalars(sa.text("SELECT id FROM auctions")).all():
        day = json.loads(bytes(connection.scalar(terms, {"id": auction}))).get("delivery_day")
        connection.execute(
            sa.text("UPDATE auctions SET delivery_day = :day WHERE id = :id"), {"day": day, "id": auction}
        )
    outcomes = sa.text("SELECT auction_id, detail FROM events WHERE action = 'outcome_recorded'")
    for auction, detail in connection.execute(outcomes).all():
        if (observation := json.loads(bytes(detail)).get("observation")) is not None:
            values = {"seen": json.dumps(observation), "id": auction}
            connection.execute(sa.text("UPDATE auctions SET observation = :seen WHERE id = :id"), values)
