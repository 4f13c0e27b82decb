"""Lists the public surface of the quadmeter that Python imports, and compares two such lists.

At a release, in its environment:  python tests/end_to_end/surface.py > tests/end_to_end/surfaces/RELEASE.txt

A surface maps each owner (a route, a schema, a command, a class or a function) to its members, and each member to
the words that say what a program may rely on. Every owner, member and word must stay, except the word `required`,
which must not appear anew. `optional` is an input that may be left out, `always` a field that every answer has,
`@2` a position, and `named` an argument that may be given by its name.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import itertools
import json
import re
import runpy
import typing
from pathlib import Path

import typer
from pydantic import BaseModel
from pydantic_settings import BaseSettings

MODULES = ("quadmeter", "quadmeter.drivers", "quadmeter_client", "quadmeter_client.models", "quadmeter_client.states")
_NEVER_CALLED = {"__post_init__", "__setattr__", "__delattr__", "__reduce__"}
_NEVER_CALLED |= {"Observable.__init__", "JobHandle.__init__", "AsyncJobHandle.__init__"}  # only the client makes these


def current():
    """The surface of the installed code. It uses only names that every release has."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_module("quadmeter.api")
    document = json.loads(printed.getvalue())
    command = typer.main.get_command(importlib.import_module("quadmeter.cli.main").app)
    exports = _exports(document["components"]["schemas"])
    return dict([*of_openapi(document), *of_command("quadmeter", command), _variables(), *exports])


def breaks(released, now):
    """What would stop a program that was written against `released`."""
    found = []
    for owner, members in released.items():
        if owner not in now:
            found.append(f"{owner} is gone")
            continue
        for member, words in members.items():
            if member not in now[owner]:
                found.append(f"{owner}: {member} is gone")
            elif lost := [word for word in words if word not in (*now[owner][member], "required")]:
                found.append(f"{owner}: {member} has lost {' '.join(lost)}")
        added = (member for member, words in now[owner].items() if member not in members and "required" in words)
        found += (f"{owner}: {member} is new and required" for member in added)
    return found


def written(surface):
    """An owner on one line or, if that is too long, with a line for each member."""
    lines = []
    for owner, members in surface.items():
        texts = [" ".join([member, *words]) for member, words in members.items()]
        line = f"{owner} :: {'; '.join(texts)}".rstrip()
        lines.append(line if len(line) <= 160 else "\n    ".join([f"{owner} ::", *texts]))
    return "\n".join(lines)


def read(text):
    surface = {}
    for entry in re.split(r"\n(?! )", text.strip()):
        owner, _, members = entry.partition(" ::")
        listed = filter(None, map(str.split, re.split(r"; |\n", members)))
        surface[owner] = {member: words for member, *words in listed}
    return surface


def of_openapi(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            members = {"statuses": sorted(operation["responses"])}
            for parameter in operation.get("parameters", ()):
                need = "required" if parameter["required"] else "optional"
                members[f"{parameter['in']}:{parameter['name']}"] = [need, *_values(parameter["schema"])]
            for kind, content in operation.get("requestBody", {}).get("content", {}).items():
                members[f"takes:{kind}"] = _values(content["schema"]) + list(content["schema"].get("properties", ()))
                members |= {f"takes:{kind}:{name}": ["required"] for name in content["schema"].get("required", ())}
            for status, response in operation["responses"].items():
                for kind, content in response.get("content", {}).items() if status < "300" else ():
                    members[f"gives:{kind}"] = _values(content.get("schema", {}))
            yield f"route {method.upper()} {path}", members
    for name, schema in document["components"]["schemas"].items():
        is_request = schema.get("additionalProperties") is False
        needed, spare = (["required"], ["optional"]) if is_request else (["always"], [])
        members = {
            field: [*(needed if field in schema.get("required", ()) else spare), *_values(described)]
            for field, described in schema.get("properties", {}).items()
        }
        yield f"schema {name}", members


def of_command(name, command):
    members, places = {}, itertools.count()
    declared = inspect.signature(command.callback).parameters
    for parameter in command.params:
        words = ["required" if parameter.required else "optional", *_choices(declared[parameter.name].annotation)]
        words += ["flag" if getattr(parameter, "is_flag", False) else "value"]
        words += ["several"] * (parameter.multiple or parameter.nargs < 0) + _default(parameter.default)
        words += [parameter.envvar] * bool(parameter.envvar)
        if parameter.param_type_name == "argument":
            members[f"@{next(places)}"] = words
        else:
            first, *others = [*parameter.opts, *parameter.secondary_opts]
            members[first] = words + others
    yield f"command {name}", members
    for below, subcommand in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {below}", subcommand)


def of_function(name, function):
    kind = "async" if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function) else "def"
    members = {}
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    operator = re.search(r"\.__(?!init)\w+__$", name)  # whose arguments are never named
    for place, p in enumerate(parameters):
        if p.kind is p.VAR_POSITIONAL:
            members["*"] = [f"@{place}"]
        elif p.kind is p.VAR_KEYWORD:
            unpacked = typing.get_origin(p.annotation) is typing.Unpack
            members["**"] = sorted(typing.get_args(p.annotation)[0].__annotations__) if unpacked else []
        else:
            words = ["required"] if p.default is p.empty else ["optional", *_default(p.default)]
            words += [f"@{place}"] * (p.kind is not p.KEYWORD_ONLY)
            if operator or p.kind is p.POSITIONAL_ONLY:
                members[f"@{place}"] = words[:-1]
            else:
                members[p.name] = [*words, "named"]
    yield f"{kind} {name}", members


def of_class(name, cls, with_fields=True):
    """A protocol is implemented by users, so each of its members is `required`."""
    own = [base for base in cls.__mro__ if not _is_foreign(base)]
    is_protocol = typing.Protocol in cls.__bases__
    bases = [base.__name__ for base in cls.__mro__[1:] if issubclass(base, Exception) or base is BaseModel]
    attributes, methods = set(), {}
    for base in reversed(own):
        attributes |= set(inspect.get_annotations(base)) if with_fields else set()
        for member, value in vars(base).items():
            value = getattr(value, "__func__", value)
            if isinstance(value, property):
                attributes.add(member)
            elif inspect.isfunction(value) and not _is_foreign(value) and not re.match(r"_(?!_|repr_)", member):
                methods[member] = value
    if "__init__" in methods and not dataclasses.is_dataclass(cls):
        attributes |= set(re.findall(r"self\.(\w+) = ", inspect.getsource(methods["__init__"])))
    members = {"bases": bases} if bases else {}
    for member in sorted(attributes | (set(methods) if is_protocol else set())):
        if not member.startswith(("_", "model_")):
            members[member] = ["required"] * is_protocol
    yield f"class {name}", members
    for member, method in methods.items():
        if member not in _NEVER_CALLED and f"{name}.{member}" not in _NEVER_CALLED:
            yield from of_function(f"{name}.{member}", method)


def _exports(schemas):
    """A class or function is described once, under the first name that it has. A schema describes a model's fields."""
    described = set()
    for module in map(importlib.import_module, MODULES):
        names = getattr(module, "__all__", ())
        yield f"module {module.__name__}", {"exports": sorted(names)}
        prefix = module.__name__.rpartition(".")[2] + "." if module.__name__.endswith(("states", "drivers")) else ""
        for name in names:
            if id(value := getattr(module, name)) not in described:
                described.add(id(value))
                if inspect.isclass(value):
                    yield from of_class(prefix + name, value, with_fields=name not in schemas)
                elif inspect.isfunction(value):
                    yield from of_function(prefix + name, value)


def _variables():
    [configuration] = (cls for cls in BaseSettings.__subclasses__() if cls.model_config["env_prefix"] == "QUADMETER_")
    members = {}
    for name, field in configuration.model_fields.items():
        if dataclasses.is_dataclass(field.default):
            parts = dataclasses.asdict(field.default).items()
            members |= {f"QUADMETER_{name}__{part}".upper(): _default(value) for part, value in parts}
        else:
            words = ["required"] if field.is_required() else _default(field.default)
            members[f"QUADMETER_{name}".upper()] = [*words, *_choices(field.annotation)]
    for file in sorted(Path(importlib.import_module("quadmeter_client").__file__).parent.glob("*.py")):
        members |= {name: [] for name in re.findall(r'"(QUADMETER_\w+)"', file.read_text(encoding="utf-8"))}
    return "variables", members


def _values(schema):
    """The types and the enumerated values that a JSON schema allows, and its default."""
    words = [json.dumps(value) for value in schema.get("enum", [schema["const"]] if "const" in schema else [])]
    kinds = schema.get("type", [])
    if "$ref" in schema:
        words.append(schema["$ref"].rpartition("/")[2])
    elif items := [*filter(None, [schema.get("items"), *schema.get("prefixItems", ())])]:
        words += [f"[{word}]" for item in items for word in _values(item)]
    elif isinstance(values := schema.get("additionalProperties"), dict):
        words += [f"{{{word}}}" for word in _values(values)]
    elif not words:
        words += [kinds] if isinstance(kinds, str) else kinds
    words += [word for one in (*schema.get("anyOf", ()), *schema.get("oneOf", ())) for word in _values(one)]
    return [*dict.fromkeys(words), *_default(schema.get("default"))]


def _choices(annotation):
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return list(map(str, parts))
    return [choice for part in parts for choice in _choices(part)]


def _default(value):
    return [] if value is None else ["=" + re.sub(r"[\s;]", "", json.dumps(value, default=str))]


def _is_foreign(thing):
    return not thing.__module__.startswith(("quadmeter", "tests"))


if __name__ == "__main__":
    print(written(current()))
