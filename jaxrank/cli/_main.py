"""Parse a command line, run the command, and turn what goes wrong into one line.

A command is a module with ``SUMMARY``, ``EXAMPLE``, ``add_arguments(parser)`` and
``run(arguments)``, which returns a Report. It imports JAX and pandas only inside ``run``.
"""

import argparse
import contextlib
import difflib
import io
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from jaxrank._errors import InferenceWarning, InputError
from jaxrank._spelling import Flag, as_flags
from jaxrank._version import __version__
from jaxrank.cli._report import check_destinations, deliver, show, tell

_COMMANDS = ("rss", "lstats", "agreement", "rr", "mixture", "design", "draw")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            **options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        # Without this, argparse takes a list such as -1,2 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self._words = list(args or ())
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        # The innermost command ends first. It may have set ``renamed``.
        vars(arguments).setdefault("flags", self._flags() | getattr(arguments, "renamed", {}))
        return arguments, unknown

    def _flags(self) -> dict[Any, Flag]:
        """A flag stands for the library's keyword of the same name."""
        return {
            action.dest: Flag(action.option_strings[0], tuple(action.choices or ()))
            for action in self._actions
            if action.option_strings
        }

    def error(self, message: str) -> NoReturn:
        flags = list(self._option_string_actions)
        typed = (word.partition("=")[0] for word in self._words if word.startswith("--"))
        close = [
            match
            for word in typed
            if word not in flags
            for match in difflib.get_close_matches(word, flags, n=1, cutoff=0.7)
        ]
        hint = f"Did you mean {close[0]}?" if close else f"See {self.prog} --help."
        raise InputError(f"{message.rstrip('.')}. {hint}")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    modules = {name: import_module(f"jaxrank.cli._{name}") for name in _COMMANDS}
    examples = (module.EXAMPLE.splitlines()[0] for module in modules.values())
    parser = _Parser(
        prog="jaxrank",
        description="Nonparametric inference from a CSV, TSV or Excel file.",
        epilog=_examples("\n".join(examples)),
    )
    parser.add_argument("--version", action="version", version=f"jaxrank {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in modules.items():
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, epilog=_examples(module.EXAMPLE)
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status: 0, or 2 for input that is refused."""
    try:
        # --help and --version print and exit, and argparse would ignore a failure to print.
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            arguments = build_parser().parse_args(sys.argv[1:] if argv is None else list(argv))
        if printed.getvalue():
            show(printed.getvalue())
        else:
            with as_flags(arguments.flags):
                _run(arguments)
    except InputError as error:
        tell("error", str(error))
        return 2
    except MemoryError:
        tell("error", "there is not enough memory for this analysis.")
        return 2
    except BrokenPipeError:
        tell("error", "Cannot write to standard output: its reader has closed the pipe.")
        return 141
    except KeyboardInterrupt:
        return 130
    return 0


def _run(arguments: argparse.Namespace) -> None:
    check_destinations(arguments)
    arguments.file_notes = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InferenceWarning)
        text = deliver(arguments.run(arguments), arguments, caught)
    # Held back until now, so that a refusal is the only line.
    for note in arguments.file_notes:
        tell("note", note)
    for reason in dict.fromkeys(str(warning.message) for warning in caught):
        tell("warning", reason)
    show(f"{text}\n", as_data=getattr(arguments, "output", None) == "-")


def _examples(lines: str) -> str:
    return "\n  ".join(["examples:", *lines.splitlines()])
