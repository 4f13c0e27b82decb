"""How large a request may be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """The largest request that the service accepts. The work limit also decides which calls must become jobs."""

    modes: int = 1_000
    terms: int = 100_000
    """Terms of all observables together, after expansion."""
    degree: int = 12
    """The highest degree of a term of an observable."""
    observables: int = 1_000
    qudit_levels: int = 128
    gates: int = 100_000
    """Gates of a circuit, after loops are unrolled."""
    blocking_shots: int = 20_000_000
    """Shots of a call that waits for its result, and is not a job."""
    job_shots: int = 10_000_000_000
    upload_bytes: int = 256 * 2**20
    blocking_work: float = 1e12
    """Multiplications in a blocking call: about shots × (modes² + factors of all terms)."""
