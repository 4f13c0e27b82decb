"""Observables on qudits: Gell-Mann and Pauli matrices, and molecular force fields."""

import codecs
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import SupportsIndex

from quadmeter_client._observable import Observable, _Binding, _natural, _operator, p, x

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # a spreadsheet's #REF! is a broken cell
_DECIMAL_COMMA = re.compile(r"(?<=[;\s])([-+]?\d+),(\d+(?:[de][-+]?\d+)?[;\s]*)$", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")


def GS(mode: SupportsIndex, j: SupportsIndex, k: SupportsIndex) -> Observable:
    """The symmetric Gell-Mann matrix |j⟩⟨k| + |k⟩⟨j| on a qudit, for j < k."""
    return _off_diagonal("GS", mode, j, k)


def GA(mode: SupportsIndex, j: SupportsIndex, k: SupportsIndex) -> Observable:
    """The antisymmetric Gell-Mann matrix −i|j⟩⟨k| + i|k⟩⟨j| on a qudit, for j < k."""
    return _off_diagonal("GA", mode, j, k)


def GD(mode: SupportsIndex, level: SupportsIndex) -> Observable:
    """The diagonal Gell-Mann matrix √(2/(l(l+1))) (Σ_{j<l} |j⟩⟨j| − l |l⟩⟨l|) on a qudit, for a level l ≥ 1."""
    if (number := _natural(level, "A level")) == 0:
        raise ValueError("The level of GD must be at least 1; got 0")
    return Observable((f"{_operator('GD', mode)}({number})",), _Binding.ATOM)


def X(mode: SupportsIndex) -> Observable:
    """Pauli's X on a mode with 2 levels. On a continuous mode the service reads it as the quadrature x."""
    return _operator("X", mode)


def Y(mode: SupportsIndex) -> Observable:
    """Pauli's Y on a mode with 2 levels."""
    return _operator("Y", mode)


def Z(mode: SupportsIndex) -> Observable:
    """Pauli's Z on a mode with 2 levels: +1 on level 0."""
    return _operator("Z", mode)


def read_force_constants(source: str | os.PathLike[str]) -> Observable:
    """H = Σ P_i²/2 + Σ k q_i q_j …, in atomic units, from a file or text of rows such as `1, 1, 2, 0.698476e-06`.

    A row lists modes, counted from 1, and then k. Each mode needs its row `i, i, k`, which sets ω = √(2k). Mode i of
    the rows is mode i − 1 of the result, with q = x/√(ħω) and P² = ω p²/ħ, so it is right at any `hbar`.
    """
    constants: dict[tuple[int, ...], float] = defaultdict(float)
    for modes, value in _rows(_text(source)):
        constants[modes] += value
    if not constants:
        raise ValueError("There are no force constants; expected rows such as '1, 1, 2, 0.698476e-06'")
    frequencies = {}
    for mode in sorted({mode for modes in constants for mode in modes}):
        if constants.get((mode, mode), 0.0) <= 0:
            raise ValueError(f"Mode {mode} needs a row '{mode}, {mode}, k' with k > 0, which sets its frequency")
        frequencies[mode] = math.sqrt(2 * constants[mode, mode])

    terms = [omega / 2 * p(mode - 1) ** 2 * _per_hbar(2) for mode, omega in frequencies.items()]
    for modes, value in constants.items():
        term = value / math.prod(math.sqrt(frequencies[mode]) for mode in modes) * _per_hbar(len(modes))
        terms.append(math.prod((x(mode - 1) for mode in modes), start=term))
    return sum(terms[1:], start=terms[0])


def _off_diagonal(symbol: str, mode: SupportsIndex, j: SupportsIndex, k: SupportsIndex) -> Observable:
    low, high = _natural(j, "A level"), _natural(k, "A level")
    if low >= high:
        raise ValueError(f"The levels of {symbol} must have j < k; got {low} and {high}")
    return Observable((f"{_operator(symbol, mode)}({low},{high})",), _Binding.ATOM)


def _per_hbar(degree: int) -> Observable:
    return Observable((f"hbar^-{degree / 2:g}",), _Binding.PRODUCT)


def _text(source: str | os.PathLike[str]) -> str:
    if (
        isinstance(source, str)
        and not os.path.isfile(source)
        and (not source or re.search(r"[,\n]|^[\d\s]+\s", source))
    ):
        return source
    content = Path(source).read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")  # only comments are not ASCII


def _rows(text: str) -> Iterator[tuple[tuple[int, ...], float]]:
    for number, line in enumerate(text.splitlines(), 1):
        row = _COMMENT.sub("", line.replace('"', "")).strip()
        if not row.strip(",; \t"):
            continue
        try:
            yield _row(row)
        except ValueError:
            message = f"Line {number} should hold modes, counted from 1, and then a constant such as 2.0 or 1.5e-6"
            raise ValueError(f"{message}; got {row[:80]!r}") from None


def _row(row: str) -> tuple[tuple[int, ...], float]:
    if _DECIMAL_COMMA.search(row):
        if row.count(",") > 1:
            raise ValueError("a decimal comma among commas is ambiguous")
        row = row.replace(",", ".")
    filled = row.rstrip(",; \t")
    *cells, constant = _SEPARATOR.split(filled)
    if filled != row and constant.isdigit():
        raise ValueError("the constant's cell may be empty, and this the last mode")
    modes, value = sorted(map(float, cells)), float(constant.lower().replace("d", "e"))
    if not modes or not all(mode >= 1 and mode.is_integer() for mode in modes) or not math.isfinite(value):
        raise ValueError("a mode or the constant is out of range")
    return tuple(map(int, modes)), value
