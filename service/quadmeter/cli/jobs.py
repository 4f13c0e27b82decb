"""`quadmeter jobs`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from quadmeter.cli.remote import AsJson, RequestFile, arguments, print_json, read_file, refusals, show_result
from quadmeter.cli.terminal import fail, printable, say

if TYPE_CHECKING:
    from quadmeter_client import Client, JobHandle
    from quadmeter_client.models import Job

app = typer.Typer(help="Submit, list, show and cancel a service's jobs.", rich_markup_mode=None)

_LOCAL = "http://127.0.0.1:8000"
_Url = Annotated[str, typer.Option(envvar="QUADMETER_URL", help="The service. Its key is QUADMETER_API_KEY.")]
_Id = Annotated[str, typer.Argument(metavar="ID")]


@app.callback(invoke_without_command=True)
def _list_by_default(context: typer.Context, url: _Url = _LOCAL) -> None:
    if context.invoked_subcommand is None:
        list_jobs(url=url)
    else:
        context.default_map = {context.invoked_subcommand: {"url": url}}


@app.command("list")
def list_jobs(
    status: Literal["queued", "running", "completed", "failed", "cancelled"] | None = None,
    label: str | None = None,
    limit: Annotated[int, typer.Option(min=1)] = 20,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    with _service(url) as client:
        jobs = list(islice(client.jobs(status=status, label=label), limit))
    if as_json:
        print(json.dumps([job.model_dump(mode="json") for job in jobs], indent=2))
        return
    print(f"{'id':32}  {'status':9}  {'created':16}  {'shots':>14}  label" if jobs else "No jobs.")
    for job in jobs:
        created = f"{job.created_at.astimezone():%Y-%m-%d %H:%M}"
        print(printable(f"{job.id}  {job.status:9}  {created}  {job.shots_done:14,}  {job.label or ''}".rstrip()))


@app.command()
def submit(
    request: RequestFile,
    label: Annotated[str | None, typer.Option(help="By which to find the job again.")] = None,
    keep_samples: Annotated[bool, typer.Option("--keep-samples", help="Store the raw shots.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Show the progress, and then the result.")] = False,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """Start a job, and print its id."""
    flags: dict[str, Any] = {name: flag for name, flag in (("label", label), ("keep_samples", keep_samples)) if flag}
    with _service(url) as client:
        job = client.submit(**arguments(read_file(request)) | flags)
        if wait:
            say(f"Job {job.id}")
            _wait(job, as_json)
        elif as_json:
            print_json(job.record())
        else:
            print(job.id)


@app.command()
def show(job_id: _Id, url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Show a job and its result so far."""
    with _service(url) as client:
        _show(client.job(job_id).record(), as_json)


@app.command()
def wait(job_id: _Id, url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Show a job's progress, and then its result."""
    with _service(url) as client:
        _wait(client.job(job_id), as_json)


@app.command()
def cancel(job_id: _Id, url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Stop a job. It keeps what it has measured."""
    with _service(url) as client:
        _show(client.job(job_id).cancel(), as_json)


@app.command()
def samples(
    job_id: _Id, file: Annotated[Path, typer.Argument(help="Ending in .npz or .csv.")], url: _Url = _LOCAL
) -> None:
    """Save a job's raw shots."""
    with _service(url) as client:
        try:
            client.job(job_id).save_samples(file)
        except OSError as error:
            fail(f"Cannot write {file}: {error.strerror}.")


@app.command()
def delete(job_id: _Id, url: _Url = _LOCAL) -> None:
    """Remove a job that has ended, with its shots."""
    with _service(url) as client:
        client.job(job_id).delete()


@contextmanager
def _service(url: str) -> Iterator["Client"]:
    from quadmeter_client import Client

    with refusals(), Client(url) as client:
        yield client


def _wait(job: "JobHandle", as_json: bool) -> None:
    try:
        show_result(job.result(), as_json)
    except KeyboardInterrupt:
        say(f"The job goes on. `quadmeter jobs cancel {job.id}` stops it.")
        raise


def _show(job: "Job", as_json: bool) -> None:
    if as_json:
        print_json(job)
        return
    label = f" ({job.label})" if job.label else ""
    print(printable(f"Job {job.id}{label}: {job.status}, {job.shots_done:,} shots, {job.progress:.0%}"))
    if job.error is not None:
        print(printable(f"Error ({job.error.code}): {job.error.detail}"))
    if job.result is not None:
        print()
        show_result(job.result, as_json=False)
