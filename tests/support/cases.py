"""Reference cases, and other people's data where it is at hand."""

import json

import pytest

from tests.support.service import ROOT


def cases(name):
    return [json.loads(line) for line in (ROOT / "tests" / "cases" / f"{name}.jsonl").read_text().splitlines()]


def outside_data(name):
    """A file or folder of data that the project may not carry. The test is skipped without it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not beside this checkout")
    return path
