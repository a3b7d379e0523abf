"""A command's help: an example first, and then its common options or all of them."""

import argparse
from collections.abc import Collection
from typing import Any

_FLAGS = ("--help", "--help-all")


def add_help(parser: argparse.ArgumentParser, example: str, common: str | None) -> None:
    """`common` lists the options that --help shows; None stands for all. Call it once they are added."""
    actions = parser._actions  # argparse has no public list of them.
    names = (action.metavar for action in actions if not action.option_strings)
    repeats = ("..." * (action.nargs == "+") for action in actions if not action.option_strings)
    words = (f"{name}{dots}" for name, dots in zip(names, repeats, strict=True))
    parser.usage = " ".join(["%(prog)s", *words, "[options]"])

    class Help(argparse.Action):
        def __call__(self, *_: Any, **__: Any) -> None:
            if common is not None and self.dest == "help":
                _hide_all_but(actions, [*common.split(), *_FLAGS])
            print(f"Example: {example}\n\n{parser.format_help()}", end="")
            parser.exit()

    keywords: dict[str, Any] = {"action": Help, "nargs": 0, "default": argparse.SUPPRESS}
    parser.add_argument("-h", _FLAGS[0], help="Show this help.", **keywords)
    parser.add_argument(_FLAGS[1], help="Show every option." if common else argparse.SUPPRESS, **keywords)


def _hide_all_but(actions: list[argparse.Action], shown: Collection[str]) -> None:
    for action in actions:
        if action.option_strings and not set(action.option_strings) & set(shown):
            action.help = argparse.SUPPRESS
