"""Faults of a real bench: how often the 95% interval holds the truth, or a warning names the cause.

python -m benchmarks.faults [NAME ...] [--seeds N]
"""

import argparse
from collections import Counter

import numpy as np

from tests.support.faults import FAULTS


def summary(name: str, seeds: int) -> str:
    """One line of the table."""
    trial, code = FAULTS[name]
    trials = [trial(seed) for seed in range(seeds)]
    covered, warned = np.array([(each.covered, code in each.warnings) for each in trials]).T
    values, errors = np.array([(t.estimate.value, t.estimate.std_error) for t in trials if t.estimate] or [(0, 0)]).T
    others = Counter(other for each in trials for other in each.warnings if other != code)
    shares = "".join(f"{share.mean():>9.1%}" for share in (covered, warned, covered | warned))
    numbers = "".join(f"{n:>11.4g}" for n in (trials[0].truth, values.mean(), values.std(), np.median(errors)))
    return f"{name:<22}{shares}{numbers}  {dict(others) or ''}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(FAULTS)}")
    parser.add_argument("--seeds", type=int, default=1000)
    given = parser.parse_args()
    shares = "".join(f"{title:>9}" for title in ("covered", "warned", "either"))
    print(
        " " * 22 + shares + "".join(f"{t:>11}" for t in ("truth", "mean", "scatter", "std_error")) + "  other warnings"
    )
    for name in given.names or FAULTS:
        print(summary(name, given.seeds), flush=True)


if __name__ == "__main__":
    main()
