"""How a message names an option: as a keyword in Python, and as a flag on the command line."""

import contextlib
import contextvars
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple


class Flag(NamedTuple):
    """What a command has for a keyword."""

    name: str
    choices: Sequence[object] = ()  # none, if it takes any value


# By keyword, or by a keyword and the one value that a switch stands for.
Flags = Mapping[str | tuple[str, str], Flag]

_flags: contextvars.ContextVar[Flags] = contextvars.ContextVar("flags", default={})  # noqa: B039


@contextlib.contextmanager
def as_flags(flags: Flags) -> Iterator[None]:
    """Within this, messages name these flags. Any other option keeps its name in Python."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def on_command_line() -> bool:
    return bool(_flags.get())


def argument(keyword: str) -> str:
    """As the subject of a sentence: set_size, or --set-size."""
    return _flags.get().get(keyword, Flag(keyword)).name


def option(keyword: str, value: Any = None) -> str:
    """As it is typed: side='upper' or --side upper, and with no value side= or --side."""
    flags = _flags.get()
    if isinstance(value, str) and (keyword, value) in flags:
        return flags[keyword, value].name
    shown = f"{value:.15g}" if isinstance(value, float) else repr(value)
    flag = flags.get(keyword)
    if flag is None or (flag.choices and value is not None and value not in flag.choices):
        return f"{keyword}={'' if value is None else shown}"
    if value is None or isinstance(value, bool):
        return flag.name.replace("--", "--no-") if value is False else flag.name
    if isinstance(value, list | tuple | str):
        shown = shlex.quote(value if isinstance(value, str) else ",".join(map(str, value)))
    return f"{flag.name} {shown}"
