"""Splitting an observable's text into tokens, and pointing at a place in it for an error message."""

import re
from collections.abc import Iterator

Token = tuple[str, str, int]
"""(kind, text, offset). A punctuation mark is its own kind, and the last token is `end`."""

# One character for one, so that offsets still point into the text as it was typed.
_PLAIN = str.maketrans("−–·⋅×∗₀₁₂₃₄₅₆₇₈₉\ufeff⟨⟩", "--****0123456789 <>")
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")

_TOKEN = re.compile(
    r"""\s*+(?:
        (?P<operator>(?!log10\b)[A-Za-z]++†?+_?+(?:[0-9]++|\{[0-9]++\}))
      | (?P<number>(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?+)
      | (?P<ladders>\[(?:\s*+[0-9]++\^?+)*+\s*+\])
      | (?P<dagger>\^?†)
      | (?P<power>\^|\*\*)
      | (?P<mark>[-+*/()\[\],<>])
      | (?P<name>log10|[A-Za-z]++|[πħ])
      | (?P<superscript>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]++)
      | (?P<unknown>\S)
      | (?P<end>\Z)
    )""",
    re.VERBOSE,
)


def tokenize(text: str) -> Iterator[Token]:
    """Yield the text's tokens. Typographic signs and subscripts count as plain ones, and a stray sign as `unknown`."""
    for match in _TOKEN.finditer(text if text.isascii() else text.translate(_PLAIN)):
        kind = str(match.lastgroup)
        word = match[kind]
        yield (word if kind == "mark" else kind), word, match.start(kind)


def locate(text: str, offset: int) -> str:
    """Describe where an offset is, in words and as a caret under an excerpt. Positions count from 1."""
    start = text.rfind("\n", 0, offset) + 1
    line = text.count("\n", 0, offset) + 1
    place = f"position {offset + 1}"
    if "\n" in text:
        place += f" (line {line}, column {offset - start + 1})"
    left = max(start, offset - 40)
    excerpt = text[left : offset + 30].split("\n")[0]
    shown = "".join(character if character.isprintable() else " " for character in excerpt)
    return f"at {place}\n  {shown}\n  {' ' * (offset - left)}^"
