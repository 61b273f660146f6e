"""The commands and their options."""

import argparse
import ast
import re
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from ..core.errors import unknown_name
from . import commands

_EXAMPLES = """examples:
  hybridosc models
  hybridosc analyze glued_stuart_landau --out results
  hybridosc analyze izhikevich --set current=12 --forcing sine --on v --direct
  hybridosc analyze neuron.py:build --json
  hybridosc analyze model.ode --set iapp=10
  hybridosc continue compass_walker slope 0.009 0.016
  hybridosc sensitivity model.ode
  hybridosc check neuron.py:build
"""

_FORCING = (
    "add a forcing, and print its locking range and slip laws: 'sine', 'square' or 'pulse:WIDTH' (a fraction of "
    "the period), each of mean square 1; or 'file.py:name' or 'module:name' for a Forcing of your own"
)
_TRANSIENT = "close the nearest orbit after this time, even an unstable one or one of a conservative family"
_FORCING_PERIOD = "the period with which the model depends on t, if that cannot be told"


class _Parser(argparse.ArgumentParser):
    """Suggests the nearest name for a misspelt command or option."""

    def __init__(self, **options: Any) -> None:
        self.names: list[str] = []
        super().__init__(
            epilog=_EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )

    def add_argument(self, *names: str, **options: Any) -> argparse.Action:
        self.names += [name for name in names if name.startswith("--")]
        return super().add_argument(*names, **options)

    def parse_known_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:  # type: ignore[override]
        # Left to argparse, -1e-3 would be an option.
        words = [
            f" {word}" if re.fullmatch(r"-\.?\d[\d.]*e[+-]?\d+", word) else word
            for word in (sys.argv[1:] if args is None else args)
        ]
        options, unknown = super().parse_known_args(words, namespace)
        if unknown and unknown[0].startswith("-"):
            self.error(unknown_name("option", unknown[0].partition("=")[0], self.names))
        return options, unknown

    def error(self, message: str) -> NoReturn:
        if choice := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            message = unknown_name("name", choice[1], re.findall(r"\w+", choice[2]))
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def _assignment(text: str) -> tuple[str, Any]:
    """The name and value in name=value. A value that is no Python literal stays text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"expected name=value, not {text!r}")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _ratio(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+):(\d+)", text)):
        raise argparse.ArgumentTypeError(f"expected cycles:periods, such as 1:2, not {text!r}")
    return int(match[1]), int(match[2])


def build_parser() -> argparse.ArgumentParser:
    """The parser of all commands. It leaves the function to run in the option `command`."""
    parser = _Parser(prog="hybridosc", description="Phase reduction of hybrid oscillators.")
    parser.add_argument("--version", action="version", version=f"hybridosc {version('hybridosc')}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, function: Any, takes_model: bool = True, writes: bool = False) -> argparse.ArgumentParser:
        """Add a command with the shared options. One that `writes` finds an orbit and reports on it."""
        sub = subparsers.add_parser(name, help=function.__doc__, description=function.__doc__)
        sub.set_defaults(command=function)
        if takes_model:
            sub.add_argument("model", metavar="MODEL", help="a registered name, file.ode, file.py:name or module:name")
            sub.add_argument(
                "--set",
                type=_assignment,
                nargs="+",
                action="extend",
                default=[],
                metavar="NAME=VALUE",
                help="set parameters",
            )
        if writes:
            sub.add_argument("--out", metavar="DIR", help="write PNG figures and data into this folder")
            sub.add_argument("--json", action="store_true", help="print JSON in place of text")
            sub.add_argument(
                "--engine", choices=["auto", "native", "python", "scipy"], default="auto", help="auto by default"
            )
            sub.add_argument("--transient", type=float, metavar="TIME", help=_TRANSIENT)
            sub.add_argument("--forcing-period", type=float, metavar="TIME", help=_FORCING_PERIOD)
        sub.add_argument("--traceback", action="store_true", help="show the calls that led to an error")
        return sub

    command("models", commands.models, takes_model=False)
    analyze = command("analyze", commands.analyze, writes=True)
    analyze.add_argument("--direct", action="store_true", help="check the phase response by kicks")
    analyze.add_argument("--irc", action="store_true", help="add the isostable response of the slowest multiplier")
    analyze.add_argument("--forcing", help=_FORCING)
    analyze.add_argument(
        "--on", metavar="VARIABLE", help="the variable that a ready forcing drives; by default the first"
    )
    analyze.add_argument("--modulate", metavar="PARAMETER", help="let a ready forcing vary this parameter instead")
    analyze.add_argument("--ratio", type=_ratio, metavar="N:M", help="N cycles to M forcing periods; by default 1:1")
    follow = command("continue", commands.follow, writes=True)
    follow.add_argument("parameter", metavar="PARAMETER", help="the parameter to vary")
    follow.add_argument("start", metavar="START", type=float, help="its value where the cycle is first found")
    follow.add_argument("stop", metavar="STOP", type=float, help="its value to go towards")
    follow.add_argument("--switches", type=int, default=0, metavar="N", help="follow side branches, N levels deep")
    follow.add_argument("--show", metavar="VARIABLE", help="draw this variable's range, in place of the period")
    follow.add_argument("--events", action="store_true", help="draw its values at the events, in place of its range")
    ranking = command("sensitivity", commands.sensitivity, writes=True)
    ranking.add_argument("parameters", metavar="PARAMETER", nargs="*", help="by default, all that are numbers")
    command("check", commands.check)
    return parser
