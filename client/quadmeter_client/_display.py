"""Tables and notes as plain text, and as HTML for a notebook."""

import math
from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 60


def printable(text: str) -> str:
    """Spell out the line breaks and terminal codes in a user's text."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def count(number: int, noun: str) -> str:
    """A number with its noun, such as `1 shot` or `1,000 shots`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a plain table, with each column padded to its widest cell."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def choice_label(choice: str | float) -> str:
    """A basis by its name, and an angle in radians as `x`, `p` or degrees."""
    if isinstance(choice, str):
        return choice
    degrees = f"{round(math.degrees(choice), 1):zg}"
    return {"0": "x", "90": "p"}.get(degrees, f"{degrees}°")


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], total: int | None = None) -> str:
    """An HTML table of the first rows, which says how many of the `total` are left out.

    Every cell is escaped. The classes keep a notebook from reading dollar signs as mathematics.
    """

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(printable(cell))}</{tag}>" for cell in cells) + "</tr>"

    shown = rows[:MOST_ROWS]
    body = "".join(line("td", row) for row in shown)
    more = (total or len(rows)) - len(shown)
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead>{line("th", headings)}</thead>'
        f"<tbody>{body}</tbody></table>{notes([f'… and {more:,} more'] * (more > 0))}"
    )


def notes(lines: Iterable[str]) -> str:
    """An HTML paragraph for each line, escaped."""
    return "".join(f'<p class="tex2jax_ignore mathjax_ignore">{escape(printable(line))}</p>' for line in lines)


def summary(shots: int, settings: int, strategy: str, hbar: float) -> str:
    """One line on the size of a result or a plan."""
    return f"{count(shots, 'shot')} in {count(settings, 'setting')}; strategy {strategy}, ħ = {hbar:g}"
