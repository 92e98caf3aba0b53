"""Released names, signatures and flags keep working. `public_api.txt` lists them.

A line of that file may be added or extended, but never removed. After adding to the API, write it
again with `python -m tests.test_public_api`.
"""

import argparse
import dataclasses
import inspect
import types
from pathlib import Path

import jaxrank
from jaxrank.cli._main import build_parser

RECORD = Path(__file__).with_name("public_api.txt")


class _Shown(str):
    __repr__ = str.__str__


def signature(function):
    def bare(parameter):
        default = parameter.default
        if default is not parameter.empty and callable(default):
            default = _Shown(default.__name__)
        return parameter.replace(annotation=parameter.empty, default=default)

    return inspect.Signature(list(map(bare, inspect.signature(function).parameters.values())))


def members(kind, path):
    if hasattr(kind, "_fields") and issubclass(kind, tuple):  # their order is public too
        yield f"{path}[{', '.join(kind._fields)}]"
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    own = [base for base in kind.__mro__ if base.__module__.startswith("jaxrank")]
    names = {field.name for field in fields} | {name for base in own for name in vars(base)}
    for name in sorted(name for name in names if not name.startswith("_")):
        found = getattr(kind, name, None)
        yield f"{path}.{name}{signature(found) if inspect.isfunction(found) else ''}"


def names(module, prefix):
    for name in module.__all__:
        found, path = getattr(module, name), f"{prefix}.{name}"
        if isinstance(found, types.ModuleType):
            yield from names(found, path)
        elif isinstance(found, type):
            yield path
            yield from members(found, path)
        else:
            yield f"{path}{signature(found)}"


def flags(parser, command):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(inner, f"{command} {name}")
        elif action.default != argparse.SUPPRESS:
            choices = f" of {'|'.join(action.choices)}" if action.choices else ""
            default = "required" if action.required else f"default {action.default!r}"
            yield f"{command} {' '.join(action.option_strings) or 'FILE'}: {default}{choices}"


def surface():
    return [*names(jaxrank, "jr"), *flags(build_parser(), "jaxrank")]


def test_the_public_surface_is_the_recorded_one():
    recorded, found = set(RECORD.read_text("utf-8").splitlines()), set(surface())
    assert not sorted(recorded - found), "a released name or signature has changed"
    assert not sorted(found - recorded), "record the new names: python -m tests.test_public_api"


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n", "utf-8")
