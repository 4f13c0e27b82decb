"""Writing users' text and errors to a terminal."""

import sys
from typing import NoReturn

import typer


def printable(text: str) -> str:
    """The text with control characters, and those that the terminal lacks, written as escapes."""
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, errors="backslashreplace").decode(encoding)


def say(message: str) -> None:
    """Write to standard error, which keeps standard output for results."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def fail(cause: str, field: str | None = None) -> NoReturn:
    """End the command with status 1, and say why on standard error."""
    say(f"Error in {field}: {cause}" if field else f"Error: {cause}")
    raise typer.Exit(1)
