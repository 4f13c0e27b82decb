"""The libraries that the client can do without."""

import importlib
from typing import Any


def pandas() -> Any:
    """The module `pandas`, or an error that says how to install it."""
    return _load("pandas", "A DataFrame", "pandas")


def pyplot() -> Any:
    """The module `matplotlib.pyplot`, or an error that says how to install it."""
    return _load("matplotlib.pyplot", "A plot", "plot")


def _load(module: str, purpose: str, extra: str) -> Any:
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        message = f"{purpose} needs {package}, which is the client's extra `{extra}`. Run: pip install {package}"
        raise ModuleNotFoundError(message, name=package) from None
