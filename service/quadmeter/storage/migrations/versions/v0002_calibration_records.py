"""Vacuum and dark records among a plan's uploads, and the calibration of each block of a device's shots."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    """Add two columns, and let an upload be for no setting."""
    op.add_column("samples", sa.Column("calibration", sa.LargeBinary))
    with op.batch_alter_table("uploads") as uploads:
        uploads.add_column(sa.Column("reference", sa.Text))
        uploads.alter_column("setting", existing_type=sa.Integer, nullable=True)
