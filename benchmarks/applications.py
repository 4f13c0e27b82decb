"""The applications: how often a 95% interval holds the planted value, and the rms error over `std_error`.

python -m benchmarks.applications [--seeds N] [CASE ...]
"""

import argparse

from tests.applications.planted import CASES, coverage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=400)
    given = parser.parse_args()
    for case in given.cases:
        found = coverage(case, given.seeds).items()
        print(
            f"{case:<30}" + "  ".join(f"{name} {share:.1%} ({ratio:.2f})" for name, (share, ratio) in found), flush=True
        )


if __name__ == "__main__":
    main()
