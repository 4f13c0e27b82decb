"""`quadmeter serve`, which answers each line on its standard input with the state of its kernels, as a line of JSON."""

import ast
import gc
import importlib
import json
import sys
from pathlib import Path
from threading import Thread
from types import ModuleType

from numba.core.dispatcher import Dispatcher

import quadmeter
from quadmeter.cli.main import app


def kernels():
    """Every function that this process has handed to Numba, by whatever means."""
    return [thing for thing in gc.get_objects() if issubclass(type(thing), Dispatcher)]


def name_of(kernel):
    return f"{kernel.py_func.__module__}.{kernel.py_func.__qualname__}"


def every_module():
    package = Path(quadmeter.__file__).parent
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        if "__main__" not in parts and "migrations" not in parts:  # importing those runs them
            yield importlib.import_module(".".join(parts).removesuffix(".__init__"))


def forgotten(modules):
    """Name the kernels of these modules that are not loaded, but for those that only loaded kernels lead to."""
    used_by_python, callees = set(), {}
    for module in modules:
        for statement in ast.parse(Path(module.__file__).read_text(encoding="utf-8")).body:
            found = (resolved(node, module) for node in ast.walk(statement))
            used = {thing for thing in found if isinstance(thing, Dispatcher)}
            if isinstance(defined := vars(module).get(getattr(statement, "name", None)), Dispatcher):
                callees[defined] = used
            else:
                used_by_python |= used
    names = {module.__name__ for module in modules}
    own = {kernel for kernel in kernels() if kernel.py_func.__module__ in names}
    reached = loaded = {kernel for kernel in own if kernel.signatures}
    while more := {callee for kernel in reached for callee in callees.get(kernel, ())} - reached:
        reached = reached | more
    return sorted(map(name_of, own - loaded - (reached - used_by_python)))


def resolved(node, module):
    """What a name, or an attribute of a module, stands for."""
    if isinstance(node, ast.Attribute) and isinstance(owner := resolved(node.value, module), ModuleType):
        return vars(owner).get(node.attr)
    return vars(module).get(node.id) if isinstance(node, ast.Name) else None


def answer():
    for question in sys.stdin:
        if question.strip() == "forgotten":
            found = forgotten(list(every_module()))
        else:
            found = [f"{name_of(kernel)}{types}" for kernel in kernels() for types in kernel.signatures]
        print(json.dumps(found), flush=True)


if __name__ == "__main__":
    Thread(target=answer, daemon=True).start()
    app(["serve", "--port", "0"])
