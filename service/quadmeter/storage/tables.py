"""The tables as this release knows them. A change here needs a migration, and a test compares the two."""

import sqlalchemy as sa

metadata = sa.MetaData()


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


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
job_requests = sa.Table(
    "job_requests",
    metadata,
    _job_id(),
    sa.Column("modes", sa.JSON, nullable=False),
    sa.Column("dims", sa.JSON, nullable=False),
    sa.Column("hbar", sa.Double, nullable=False),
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

# The sum of a round's first `blocks` blocks.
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

# Raw shots, as the sampler gave them. Those of a block count once a checkpoint holds it.
samples = sa.Table(
    "samples",
    metadata,
    _job_id(),
    sa.Column("round", sa.Integer, primary_key=True),
    sa.Column("block", sa.BigInteger, primary_key=True),
    sa.Column("piece", sa.Integer, primary_key=True),
    sa.Column("shots", sa.BigInteger, nullable=False),
    sa.Column("runs", sa.LargeBinary, nullable=False),
    sa.Column("outcomes", sa.LargeBinary, nullable=False),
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
    sa.Column("stage", sa.LargeBinary, nullable=False),
)
