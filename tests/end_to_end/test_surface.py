"""A program that was written against a release keeps working: nothing of a release's public surface is lost."""

import json
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Annotated, Protocol

import pytest
import typer

from tests.end_to_end import surface
from tests.support.service import ROOT

SURFACES = Path(__file__).parent / "surfaces"
DOCUMENT = json.loads((ROOT / "docs/openapi.json").read_text(encoding="utf-8"))
current = cache(surface.current)


@pytest.mark.parametrize("name", sorted({"0.1.0.txt", *(path.name for path in SURFACES.glob("*.txt"))}))
def test_the_surface_of_every_release_is_kept(name):
    assert surface.breaks(surface.read((SURFACES / name).read_text(encoding="utf-8")), current()) == []


def test_a_surface_reads_back_as_it_was_written():
    assert surface.read(surface.written(current())) == current()


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda r, phi=0.0, more=1, *, hbar=2, other=None: None, None),
        (lambda r=1, phi=0.0, hbar=2: None, None),
        (lambda phi, r, *, hbar=2: None, "r has lost @0"),
        (lambda r, more=1, phi=0.0, *, hbar=2: None, "phi has lost @1"),
        (lambda r, phi=0.0, *, hbar=2, seed: None, "seed is new and required"),
        (lambda r, phi=0.0, *, hbar=1: None, "hbar has lost =2"),
        (lambda r, phi=0.0, *, hbar: None, "hbar has lost optional =2"),
        (lambda r, angle=0.0, *, hbar=2: None, "phi is gone"),
    ],
)
def test_a_changed_signature_is_caught(function, fault):
    released = dict(surface.of_function("f", lambda r, phi=0.0, *, hbar=2: None))
    found = surface.breaks(released, dict(surface.of_function("f", function)))
    assert found[:1] == ([f"def f: {fault}"] if fault else [])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda paths, schemas: schemas["Request"]["properties"].update(more={"type": "integer"}), None),
        (lambda paths, schemas: schemas["Request"]["properties"]["strategy"]["enum"].append("more"), None),
        (lambda paths, schemas: paths["/v1/jobs/{id}"].pop("delete"), "DELETE /v1/jobs/{id} is gone"),
        (lambda paths, schemas: paths["/v1/jobs"]["get"]["parameters"].pop(), "query:cursor is gone"),
        (lambda paths, schemas: paths["/v1/jobs"]["post"]["responses"].pop("202"), "statuses has lost 202"),
        (lambda paths, schemas: schemas["Request"]["required"].append("hbar"), "hbar has lost optional"),
        (lambda paths, schemas: schemas["Request"]["properties"]["hbar"].update(default=1), "hbar has lost =2.0"),
        (lambda paths, schemas: schemas["Request"]["properties"]["strategy"]["enum"].remove("ogm"), 'lost "ogm"'),
        (lambda paths, schemas: schemas["Estimate"]["properties"].pop("bias"), "Estimate: bias is gone"),
        (lambda paths, schemas: schemas["Estimate"]["required"].remove("bias"), "bias has lost always"),
    ],
)
def test_a_changed_route_or_field_is_caught(change, fault):
    changed = deepcopy(DOCUMENT)
    change(changed["paths"], changed["components"]["schemas"])
    found = surface.breaks(dict(surface.of_openapi(DOCUMENT)), dict(surface.of_openapi(changed)))
    assert found[0].endswith(fault) if fault else not found


def test_a_lost_flag_and_a_new_duty_of_drivers_are_caught():
    def described(command, protocol):
        app = typer.Typer(add_completion=False)
        app.command()(command)
        return dict([*surface.of_command("run", typer.main.get_command(app)), *surface.of_class("Driver", protocol)])

    def released(observable: Annotated[str, typer.Option("--observable", "-o")], url: str = ""): ...

    def changed(observable: Annotated[str, typer.Option("--observable")]): ...

    class Released(Protocol):
        def connect(self): ...

    class Changed(Protocol):
        def connect(self): ...
        def reset(self): ...

    assert surface.breaks(described(released, Released), described(changed, Changed)) == [
        "command run: --observable has lost -o",
        "command run: --url is gone",
        "class Driver: reset is new and required",
    ]
