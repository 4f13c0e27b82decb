"""What a request asks to be told: the mean of an observable, or a function of several means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.function_parser import is_function, parse_function
from quadmeter.operators.functions import Expression, UndefinedError
from quadmeter.operators.observable import Observable, Source, check_length, observable_of, read_observables
from quadmeter.operators.polynomial import Algebra, Polynomial

MOST_MEANS = 128
"""In a request that has a function. A tally holds the covariance of each two, at each setting."""
_MOST_MEANS_OF_ONE = 16
"""In one function. A tally holds the third moment of each three."""


@dataclass(frozen=True)
class Function:
    """A function of the means of some observables, as an application builds one. It numbers them from 0."""

    expression: Expression
    observables: tuple[Observable, ...]


@dataclass(frozen=True)
class Output:
    """One estimate of a result, as a formula in the means of the observables that are measured."""

    name: str
    expression: Expression
    is_function: bool = True
    """False if the request gave a bare observable, whose variance can be bounded."""


def read_outputs(
    sources: Mapping[str, Source | Function], hbar: float, limits: Limits, dims: Sequence[int] = ()
) -> tuple[tuple[Observable, ...], tuple[Output, ...]]:
    """The observables to measure, and the outputs that follow from their means.

    There are no outputs if no source is a function: each observable is then reported as it is. An observable that
    several functions use is measured once, and has the name of the first.
    """
    bare = {
        name: s
        for name, s in sources.items()
        if not (isinstance(s, Function) or (isinstance(s, str) and is_function(s)))
    }
    if len(bare) == len(sources):
        return read_observables(bare, hbar, limits, dims), ()
    check_length({name: source for name, source in sources.items() if not isinstance(source, Function)}, limits)
    algebra, places, outputs = Algebra(hbar, limits, dims), dict[Observable, int](), []
    observables: list[Observable] = []

    def mean_of(observable: Observable, name: str) -> Expression:
        if not observable.terms:
            return Expression.constant(observable.constant)
        if places.setdefault(replace(observable, name=""), len(places)) == len(observables):
            observables.append(observable_of(name, observable, algebra))
        if len(observables) > MOST_MEANS:
            raise LimitError(f"a request with functions may use {MOST_MEANS} different means: split it")
        if sum(len(each.terms) for each in observables) > limits.terms:
            raise LimitError(f"the observables have more than {limits.terms:,} terms in all")
        return Expression.mean(places[replace(observable, name="")])

    def expression_of(name: str, source: Source | Function) -> Expression:
        def inside(operator: Polynomial) -> Expression:
            return mean_of(observable_of(name, operator, algebra), name)

        if isinstance(source, Function):
            return source.expression.substituted([mean_of(each, name) for each in source.observables])
        if isinstance(source, str) and name not in bare:
            return parse_function(source, algebra, inside)
        return mean_of(observable_of(name, source, algebra), name)

    for name, source in sources.items():
        try:
            if len((expression := expression_of(name, source)).indices) > _MOST_MEANS_OF_ONE:
                raise LimitError(
                    f"a function may use {_MOST_MEANS_OF_ONE} means: add operators inside one <...> instead"
                )
        except (InputError, UndefinedError) as error:
            subject = f"observable {name!r}: " if len(sources) > 1 else ""
            refusal = type(error) if isinstance(error, InputError) else InputError
            raise refusal(f"{subject}{error}", "observables") from None
        outputs.append(Output(name, expression, name not in bare))
    return tuple(observables) or (Observable("", 0.0, {}),), tuple(outputs)
