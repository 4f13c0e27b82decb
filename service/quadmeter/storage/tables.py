"""The tables as this release knows them. A change here needs a migration, and a test compares the two."""

import sqlalchemy as sa

metadata = sa.MetaData()


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


def _plan_id() -> sa.Column[str]:
    return sa.Column("plan_id", sa.Text, sa.ForeignKey("plans.id", ondelete="CASCADE"), primary_key=True)


# Times are seconds since 1970. Seeds are text, because they reach 2^64.
jobs = sa.Table(
    "jobs",
    metadata,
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

# Apart from its job, because a request can be large and SQLite rewrites a whole row at every update.
# The measured `modes`, their `dims` and `hbar` let its raw shots download even if it can no longer be set up.
# `device_modes` is null for a simulator.
job_requests = sa.Table(
    "job_requests",
    metadata,
    _job_id(),
    sa.Column("modes", sa.JSON, nullable=False),
    sa.Column("dims", sa.JSON, nullable=False),
    sa.Column("hbar", sa.Double, nullable=False),
    sa.Column("device_modes", sa.Integer),
    sa.Column("limits", sa.JSON, nullable=False),
    sa.Column("request", sa.Text, nullable=False),
)

rounds = sa.Table(
    "rounds",
    metadata,
    _job_id(),
    sa.Column("round", sa.Integer, primary_key=True),
    sa.Column("block_count", sa.BigInteger, nullable=False),
    sa.Column("stage", sa.LargeBinary, nullable=False),
)

# The sum of a round's first `blocks` blocks. A device's job keeps the shots themselves, and no tally.
checkpoints = sa.Table(
    "checkpoints",
    metadata,
    _job_id(),
    sa.Column("round", sa.Integer, primary_key=True),
    sa.Column("blocks", sa.BigInteger, nullable=False),
    sa.Column("tally", sa.LargeBinary),
)

# Blocks `start` to `stop` − 1, handed to the workers. Their tallies wait here until all earlier ones are in.
spans = sa.Table(
    "spans",
    metadata,
    _job_id(),
    sa.Column("round", sa.Integer, primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True),
    sa.Column("stop", sa.BigInteger, nullable=False),
    sa.Column("tallies", sa.LargeBinary),
)

# Raw shots, as the sampler gave them. Those of a block count once a checkpoint holds it. A device's have
# their `diagnostics`, and their `calibration` if it was measured.
samples = sa.Table(
    "samples",
    metadata,
    _job_id(),
    sa.Column("round", sa.Integer, primary_key=True),
    sa.Column("block", sa.BigInteger, primary_key=True),
    sa.Column("piece", sa.Integer, primary_key=True),
    sa.Column("shots", sa.BigInteger, nullable=False),
    sa.Column("diagnostics", sa.JSON(none_as_null=True)),
    sa.Column("runs", sa.LargeBinary, nullable=False),
    sa.Column("outcomes", sa.LargeBinary, nullable=False),
    sa.Column("calibration", sa.LargeBinary),
)

plans = sa.Table(
    "plans",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("versions", sa.JSON, nullable=False),
    sa.Column("limits", sa.JSON, nullable=False),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)

# Apart from its plan, which can be large, because every upload changes it. Its row is the plan's lock.
plan_progress = sa.Table(
    "plan_progress",
    metadata,
    _plan_id(),
    sa.Column("rounds", sa.Integer, nullable=False),
    sa.Column("uploads", sa.Integer, nullable=False),
    sa.Column("rows", sa.BigInteger, nullable=False),
)

# `settings` are the round's distinct ones, in the order in which the plan's document lists them.
plan_rounds = sa.Table(
    "plan_rounds",
    metadata,
    _plan_id(),
    sa.Column("round", sa.Integer, primary_key=True),
    sa.Column("stage", sa.LargeBinary, nullable=False),
    sa.Column("settings", sa.LargeBinary, nullable=False),
)

# An upload is for a `setting`, or is part of the `reference` record "vacuum" or "dark". `shots` are those of its
# `rows` that are usable.
uploads = sa.Table(
    "uploads",
    metadata,
    _plan_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("setting", sa.Integer),
    sa.Column("rows", sa.BigInteger, nullable=False),
    sa.Column("shots", sa.BigInteger, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("receipt", sa.Text, nullable=False),
    sa.Column("reference", sa.Text),
    sa.UniqueConstraint("plan_id", "idempotency_key", name="uq_uploads_key"),
    sa.Index("ix_uploads_setting", "plan_id", "setting", "shots"),
)

# Rows × measured modes (of a reference, the continuous ones), as little-endian doubles.
upload_pieces = sa.Table(
    "upload_pieces",
    metadata,
    _plan_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("piece", sa.Integer, primary_key=True),
    sa.Column("outcomes", sa.LargeBinary, nullable=False),
)
