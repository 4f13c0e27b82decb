"""Jobs and plans."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False, index=True),
        sa.Column("label", sa.Text, index=True),
        sa.Column("backend", sa.Text, nullable=False),
        sa.Column("seed", sa.Text, nullable=False),
        sa.Column("shots", sa.BigInteger, nullable=False),
        sa.Column("shots_done", sa.BigInteger, nullable=False),
        sa.Column("shots_reported", sa.BigInteger, nullable=False),
        sa.Column("shots_expected", sa.BigInteger, nullable=False),
        sa.Column("keep_samples", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("versions", sa.JSON, nullable=False),
        sa.Column("error", sa.JSON),
        sa.Column("result", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "job_requests",
        _job_id(),
        sa.Column("modes", sa.JSON, nullable=False),
        sa.Column("dims", sa.JSON, nullable=False),
        sa.Column("hbar", sa.Double, nullable=False),
        sa.Column("limits", sa.JSON, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
    )
    op.create_table(
        "rounds",
        _job_id(),
        sa.Column("round", sa.Integer, primary_key=True),
        sa.Column("block_count", sa.BigInteger, nullable=False),
        sa.Column("stage", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "checkpoints",
        _job_id(),
        sa.Column("round", sa.Integer, primary_key=True),
        sa.Column("blocks", sa.BigInteger, nullable=False),
        sa.Column("tally", sa.LargeBinary),
    )
    op.create_table(
        "spans",
        _job_id(),
        sa.Column("round", sa.Integer, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("stop", sa.BigInteger, nullable=False),
        sa.Column("tallies", sa.LargeBinary),
    )
    op.create_table(
        "samples",
        _job_id(),
        sa.Column("round", sa.Integer, primary_key=True),
        sa.Column("block", sa.BigInteger, primary_key=True),
        sa.Column("piece", sa.Integer, primary_key=True),
        sa.Column("shots", sa.BigInteger, nullable=False),
        sa.Column("runs", sa.LargeBinary, nullable=False),
        sa.Column("outcomes", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "plans",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("versions", sa.JSON, nullable=False),
        sa.Column("limits", sa.JSON, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
        sa.Column("stage", sa.LargeBinary, nullable=False),
    )
