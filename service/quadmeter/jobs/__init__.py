"""Jobs: `measure`, unrolled into tasks that any worker may run, with a checkpoint after each.

    submit ─▶ advance: plan a round, measure its first block ─▶ spans of blocks, on any worker
                 ▲                                                  │
                 └──────────── the round's last block ──────────────┘

All of a job's state is in `storage`. A task only names its work, is queued in the transaction that makes that work
due, and changes nothing if it runs a second time.
"""
