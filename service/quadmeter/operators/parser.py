"""Text to polynomial, by recursive descent. Nothing that a user types is ever executed.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom {"†" | superscript | ("^" | "**") signed}
atom    = number | constant | operator | function "(" sum ")" | "(" sum ")" | "[" sum "]" | "[0^ 1]"
        | ("GS" | "GA") mode "(" level "," level ")" | "GD" mode "(" level ")"
"""

import cmath
import re
from collections.abc import Callable

from quadmeter.errors import InputError, LimitError
from quadmeter.operators.gell_mann import PAULIS, identify
from quadmeter.operators.polynomial import Algebra, Monomial, Polynomial
from quadmeter.operators.tokens import SUPERSCRIPTS, locate, tokenize

MAX_NESTING = 64
_SYMBOLS = {"x": "x", "X": "x", "q": "x", "Q": "x", "p": "p", "P": "p", "n": "n", "a": "a"}
_SYMBOLS |= {"ad": "ad", "adag": "ad", "a†": "ad"}
_ON_QUDITS = frozenset(["GS", "GA", "GD", *PAULIS])
_CONSTANTS: dict[str, complex] = {"pi": cmath.pi, "π": cmath.pi, "i": 1j, "j": 1j, "J": 1j}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    name: getattr(cmath, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
} | {"log10": cmath.log10, "dB": lambda number: 10 * cmath.log10(number)}
_STARTS_FACTOR = frozenset(["operator", "name", "ladders", "(", "[", "number"])
_FOLLOWS_BASE = frozenset(["dagger", "superscript", "power"])


def parse(text: str, algebra: Algebra) -> Polynomial:
    """Return the polynomial that the text stands for, which need not be Hermitian.

    Its factors on qudits are still words, which `algebra.words.expand` turns into Gell-Mann matrices. A fault raises
    an `InputError` that points at its place in the text.
    """
    parser = Parser(text, algebra)
    try:
        return parser.whole()
    except InputError as error:
        raise type(error)(f"{error}, {locate(text, parser.blame)}") from None
    except (OverflowError, ZeroDivisionError, ValueError) as error:
        cause = "overflows" if isinstance(error, OverflowError) else "is undefined"
        raise InputError(f"this number {cause}, {locate(text, parser.blame)}") from None


class Parser:
    """Reads one text, with a method for each rule of the grammar. `kind`, `word` and `offset` are the next token."""

    def __init__(self, text: str, algebra: Algebra) -> None:
        self.text = text
        self.algebra = algebra
        self.tokens = tokenize(text)
        self.kind, self.word, self.offset = next(self.tokens)
        self.blame = 0  # the offset that an error points at: by default the last token taken
        self.depth = 0
        self.known: dict[str, Polynomial] = {}  # a long text has few distinct operators

    def take(self) -> str:
        word, self.blame = self.word, self.offset
        self.kind, self.word, self.offset = next(self.tokens)
        return word

    def unexpected(self, expected: str) -> InputError:
        self.blame = self.offset
        found = "the text ends" if self.kind == "end" else f"found {self.word[:20]!r}"
        hint = " (decimals take a point)" if self.kind == "," else ""
        return InputError(f"expected {expected} but {found}{hint}")

    def whole(self) -> Polynomial:
        result = self.sum()
        if self.kind != "end":
            raise self.unexpected("+, -, * or the end")
        return result

    def sum(self) -> Polynomial:
        total: dict[Monomial, complex] = {}
        degree = 0
        while True:
            sign = self.signs()
            term = self.product()
            self.algebra.add(total, term, sign)
            degree = max(degree, term.degree)
            if self.kind not in ("+", "-"):
                return Polynomial(total, degree if any(total) else 0)

    def signs(self) -> float:
        sign = 1.0
        while self.kind in ("+", "-"):
            sign *= -1 if self.take() == "-" else 1
        return sign

    def product(self) -> Polynomial:
        result = self.power()
        while True:
            if self.kind in _STARTS_FACTOR:
                self.refuse_lost_sign()
                factor = self.power()
            elif self.kind == "*":
                self.take()
                factor = self.signed()
            elif self.kind == "/":
                self.take()
                if (divisor := self.number(self.signed(), "a divisor")) == 0:
                    raise InputError("division by zero")
                factor = _finite(1 / divisor)
            else:
                return result
            result = self.algebra.multiply(result, factor)

    def refuse_lost_sign(self) -> None:
        """Before a factor that has no `*`: "x0 2" and a term on a new line are far more often a lost sign."""
        if self.kind == "number" or self.text.find("\n", self.blame, self.offset) >= 0:
            raise self.unexpected("+, - or *")

    def signed(self, exponent: bool = False) -> Polynomial:
        sign = self.signs()
        value = self.power(exponent)
        return value if sign > 0 else self.algebra.multiply(Polynomial.constant(sign), value)

    def power(self, exponent: bool = False) -> Polynomial:
        """A dagger after an exponent belongs to the whole power: a0^2† is (a0^2)†."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise LimitError(f"brackets and powers are nested more than {MAX_NESTING} deep")
        result = self.atom()
        while self.kind in _FOLLOWS_BASE and not (exponent and self.kind == "dagger"):
            kind, word = self.kind, self.take()
            if kind == "dagger":
                result = self.algebra.adjoint(result)
            elif kind == "superscript":
                result = self.raised(result, float(word.translate(SUPERSCRIPTS)))
            else:
                result = self.raised(result, self.number(self.signed(exponent=True), "an exponent"))
        self.depth -= 1
        return result

    def raised(self, base: Polynomial, exponent: complex) -> Polynomial:
        if (number := base.number()) is not None:
            return _finite(number**exponent, vanishes=number == 0)
        if exponent.imag or exponent.real < 0 or not float(exponent.real).is_integer():
            raise InputError(f"the power of an operator must be a whole number, 0 or more, not {exponent:g}")
        return self.algebra.power(base, int(exponent.real))

    def atom(self) -> Polynomial:
        if self.kind == "operator":
            word = self.take()
            if word not in self.known or word.startswith("G"):  # a Gell-Mann matrix goes on with its levels
                self.known[word] = self.operator(*_split(word))
            return self.known[word]
        if self.kind == "number":
            word = self.take()
            return _finite(float(word), vanishes=not word.lower().split("e")[0].strip("0."))
        if self.kind == "name":
            return self.named(self.take())
        if self.kind == "ladders":
            result = Polynomial.constant(1.0)
            for match in re.finditer(r"([0-9]+)(\^?)", self.take()):
                result = self.algebra.multiply(result, self.operator("ad" if match[2] else "a", match[1]))
            return result
        if self.kind in ("(", "["):
            return self.bracket()
        raise self.unexpected("a number, an operator such as x0, or a bracket")

    def bracket(self) -> Polynomial:
        closing = ")" if self.take() == "(" else "]"
        result = self.sum()
        if self.kind != closing:
            raise self.unexpected(repr(closing))
        self.take()
        return result

    def operator(self, symbol: str, index: str) -> Polynomial:
        if symbol not in _SYMBOLS and symbol not in _ON_QUDITS:
            more = ", or on a qudit GS0(j,k), GA0(j,k), GD0(l), X0, Y0 or Z0" if self.algebra.words.dims else ""
            raise InputError(f"unknown operator {symbol[:20]!r}: use x, p, a, ad or n with a mode, as in x0{more}")
        limit = self.algebra.limits.modes
        if len(index) > 18 or (mode := int(index)) >= limit:
            raise LimitError(f"mode {index[:20]} is past the limit of {limit:,} modes, which count from 0")
        d = self.algebra.words.levels(mode)
        if d and symbol in _ON_QUDITS:
            return self.algebra.on_qudit(self.gell_mann(symbol, mode, d), mode)
        if symbol not in _SYMBOLS:
            raise InputError(f"unknown operator {symbol!r} on a continuous mode: give mode {mode} its levels in `dims`")
        if d and symbol.isupper():
            raise InputError(
                f"mode {mode} is a qudit, where a quadrature is lower-case: write {_SYMBOLS[symbol]}{mode}"
            )
        return self.algebra.operator(_SYMBOLS[symbol], mode)

    def gell_mann(self, symbol: str, mode: int, d: int) -> int:
        """The id of the matrix, after reading its levels."""
        if symbol in PAULIS:
            if d != 2:
                raise InputError(f"{symbol}{mode} needs 2 levels, and mode {mode} has {d}: use GS, GA, GD, or x and p")
            return PAULIS[symbol]
        form = f"GD{mode}(l) with 1 ≤ l < {d}" if symbol == "GD" else f"{symbol}{mode}(j,k) with 0 ≤ j < k < {d}"
        levels = []
        for kind in ("(", "number", ")") if symbol == "GD" else ("(", "number", ",", "number", ")"):
            if self.kind != kind or (kind == "number" and not (self.word.isdigit() and len(self.word) < 10)):
                raise self.unexpected(form)
            if (word := self.take()).isdigit():
                levels.append(int(word))
        j, k = levels[0], levels[-1]
        if not 0 < k < d or (symbol != "GD" and j >= k):
            raise InputError(f"expected {form} but found ({','.join(map(str, levels))})")
        return identify(symbol, j, k)

    def named(self, name: str) -> Polynomial:
        if name in _CONSTANTS:
            return Polynomial.constant(_CONSTANTS[name])
        if name in ("hbar", "ħ"):
            return Polynomial.constant(self.algebra.hbar)
        if name in _SYMBOLS or name in _ON_QUDITS:
            raise InputError(f"{name!r} needs a mode, as in {name}0")
        if name not in _FUNCTIONS:
            raise InputError(f"unknown name {name[:20]!r}: the functions are {', '.join(_FUNCTIONS)}")
        if self.kind != "(":
            raise self.unexpected(f"'(' after {name}")
        argument = self.number(self.bracket(), f"the argument of {name}")
        value = _FUNCTIONS[name](argument)
        # cos(pi/2) is 6e-17 in floating point, and would otherwise cost a setting of its own.
        if name in ("sin", "cos", "tan") and abs(value) < 4e-16 * min(abs(argument), 100):
            return Polynomial.constant(0.0)
        return _finite(value, vanishes=name != "exp")

    @staticmethod
    def number(value: Polynomial, role: str) -> complex:
        if (number := value.number()) is None:
            raise InputError(f"{role} must be a number, not an operator (whose mean is written as in <x0>)")
        return number


def _split(word: str) -> tuple[str, str]:
    """`x_{12}` to ("x", "12")."""
    bare = word.rstrip("}")
    symbol = bare.rstrip("0123456789")
    return symbol.rstrip("_{"), bare[len(symbol) :]


def _finite(value: complex, vanishes: bool = True) -> Polynomial:
    """A constant. `vanishes` says whether 0 is a true value here, rather than an underflow."""
    if not cmath.isfinite(value):
        raise OverflowError
    if value == 0 and not vanishes:
        raise InputError("this number is too small for floating point")
    return Polynomial.constant(value if value.imag else value.real)
