"""Jobs and plans."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


def _plan_id() -> sa.Column[str]:
    return sa.Column("plan_id", sa.Text, sa.ForeignKey("plans.id", ondelete="CASCADE"), primary_key=True)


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
        sa.Column("device_modes", sa.Integer),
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
        sa.Column("diagnostics", sa.JSON(none_as_null=True)),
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
    )
    op.create_table(
        "plan_progress",
        _plan_id(),
        sa.Column("rounds", sa.Integer, nullable=False),
        sa.Column("uploads", sa.Integer, nullable=False),
        sa.Column("rows", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "plan_rounds",
        _plan_id(),
        sa.Column("round", sa.Integer, primary_key=True),
        sa.Column("stage", sa.LargeBinary, nullable=False),
        sa.Column("settings", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "uploads",
        _plan_id(),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("setting", sa.Integer, nullable=False),
        sa.Column("rows", sa.BigInteger, nullable=False),
        sa.Column("shots", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("receipt", sa.Text, nullable=False),
        sa.UniqueConstraint("plan_id", "idempotency_key", name="uq_uploads_key"),
        sa.Index("ix_uploads_setting", "plan_id", "setting", "shots"),
    )
    op.create_table(
        "upload_pieces",
        _plan_id(),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("piece", sa.Integer, primary_key=True),
        sa.Column("outcomes", sa.LargeBinary, nullable=False),
    )
