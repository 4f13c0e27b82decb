"""Text to a function of means, by recursive descent. Inside the brackets is the text of an observable.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom {superscript | ("^" | "**") signed}
atom    = number | constant | "<" observable ">" | "var(" observable ")" | function "(" sum ")" | "(" sum ")"
"""

import re
from collections.abc import Callable
from typing import TypeVar

from quadmeter.errors import InputError, LimitError
from quadmeter.operators.functions import FUNCTIONS, Expression, UndefinedError
from quadmeter.operators.parser import MAX_NESTING, Parser
from quadmeter.operators.polynomial import Algebra, Polynomial
from quadmeter.operators.tokens import SUPERSCRIPTS, locate

_MARKS = re.compile(r"[<>⟨⟩]|var\s*\(", re.IGNORECASE)
_STARTS_FACTOR = frozenset(["operator", "name", "ladders", "(", "[", "<", "number"])
_NESTED = "a mean or a variance cannot stand inside another: for <(A - <A>)^2>, write var(A)"
_MOST_NODES = 250
_MINUS = Expression.constant(-1.0)

_Value = TypeVar("_Value")


def is_function(text: str) -> bool:
    """Whether the text has a mean or a variance in it, and so is a function of estimates and not an observable."""
    return any(mark in text for mark in "<>⟨⟩vV") and bool(_MARKS.search(text))  # the first test is the quicker


def parse_function(text: str, algebra: Algebra, register: Callable[[Polynomial], Expression]) -> Expression:
    """Read a function of means. `register` is given the operator inside each bracket, and returns its mean."""
    parser = _FunctionParser(Parser(text, algebra), register)
    try:
        return parser.whole()
    except InputError as error:
        raise type(error)(f"{error}, {locate(text, parser.tokens.blame)}") from None
    except UndefinedError as error:
        raise InputError(f"{error}, {locate(text, parser.tokens.blame)}") from None
    except (OverflowError, ZeroDivisionError, ValueError) as error:
        cause = "overflows" if isinstance(error, OverflowError) else "is undefined"
        raise InputError(f"this number {cause}, {locate(text, parser.tokens.blame)}") from None


class _FunctionParser:
    """It takes its tokens from the parser of observables, which reads what is inside each bracket."""

    def __init__(self, tokens: Parser, register: Callable[[Polynomial], Expression]) -> None:
        self.tokens, self.register = tokens, register

    def whole(self) -> Expression:
        result = self.sum()
        if self.tokens.kind != "end":
            raise self.tokens.unexpected("+, -, *, / or the end")
        return result

    def sum(self) -> Expression:
        total = self.with_sign(self.product)
        while self.tokens.kind in ("+", "-"):
            total = _node("+", total, self.with_sign(self.product))
        return total

    def with_sign(self, read: Callable[[], Expression]) -> Expression:
        sign = self.tokens.signs()
        return read() if sign > 0 else _node("*", _MINUS, read())

    def product(self) -> Expression:
        tokens, result = self.tokens, self.power()
        while tokens.kind in _STARTS_FACTOR or tokens.kind in ("*", "/"):
            if tokens.kind in _STARTS_FACTOR:
                tokens.refuse_lost_sign()
            kind = tokens.take() if tokens.kind in ("*", "/") else "*"
            result = _node(kind, result, self.with_sign(self.power))
        return result

    def power(self) -> Expression:
        tokens = self.tokens
        tokens.depth += 1
        if tokens.depth > MAX_NESTING:
            raise LimitError(f"brackets and powers are nested more than {MAX_NESTING} deep")
        result = self.atom()
        while tokens.kind in ("superscript", "power"):
            if tokens.kind == "superscript":
                result = _node("^", result, Expression.constant(float(tokens.take().translate(SUPERSCRIPTS))))
            else:
                tokens.take()
                result = _node("^", result, self.with_sign(self.power))
        tokens.depth -= 1
        return result

    def atom(self) -> Expression:
        tokens = self.tokens
        if tokens.kind in ("operator", "ladders"):
            start = tokens.offset
            tokens.atom()  # which refuses a word that only looks like an operator, such as log2
            tokens.blame = start
            raise InputError(
                "this mixes an operator with numbers that are estimated: put the operator in brackets, as in <x0>"
            )
        if tokens.kind == "<":
            tokens.take()
            return self.register(self.closed(self.operator(tokens.sum), ">"))
        if tokens.kind in ("(", "["):
            closing = ")" if tokens.take() == "(" else "]"
            return self.closed(self.sum(), closing)
        if tokens.kind == "name" and (tokens.word in FUNCTIONS or tokens.word.lower() == "var"):
            name = tokens.take()
            if tokens.kind != "(":
                raise tokens.unexpected(f"'(' after {name}")
            return _node(name, self.atom()) if name in FUNCTIONS else self.variance(self.operator(tokens.bracket))
        if tokens.kind not in ("name", "number"):
            raise tokens.unexpected("a number, a mean such as <x0>, or a bracket")
        if (number := complex(tokens.atom().number() or 0.0)).imag:
            raise InputError("a function of estimates is real: complex numbers belong inside <...>")
        return Expression.constant(number.real)

    def operator(self, read: Callable[[], Polynomial]) -> Polynomial:
        """What `read` finds inside a mean or a variance, where no other may stand."""
        tokens = self.tokens
        try:
            return read()
        except InputError as error:
            mark = _MARKS.match(tokens.text, tokens.blame)
            if isinstance(error, LimitError) or not mark or mark[0] in ">⟩":
                raise
            raise InputError(_NESTED) from None

    def variance(self, operator: Polynomial) -> Expression:
        """⟨A²⟩ − ⟨A⟩². The constant of A is left out, since it changes nothing but would cost digits."""
        centred = Polynomial({monomial: c for monomial, c in operator.terms.items() if monomial}, operator.degree)
        mean = self.register(centred)
        square = self.register(self.tokens.algebra.multiply(centred, centred))
        return _node("+", square, _node("*", _MINUS, _node("*", mean, mean)))

    def closed(self, value: _Value, closing: str) -> _Value:
        if self.tokens.kind != closing:
            raise self.tokens.unexpected(repr(closing))
        self.tokens.take()
        return value


def _node(kind: str, *arguments: Expression) -> Expression:
    if kind == "/" and not arguments[1].indices and not arguments[1].number:
        raise InputError("division by zero")
    if (node := Expression.of(kind, *arguments)).size > _MOST_NODES:
        raise LimitError(f"a function may have {_MOST_NODES} operations: add operators inside one <...> instead")
    return node
