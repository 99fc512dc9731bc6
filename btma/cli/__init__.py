"""The `btma` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import btma
from btma.cli import fit_arguments
from btma.errors import TWO_WAY, BtmaError, printable
from btma_book import commands as book_commands


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}. See '{self.prog} --help'.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. An error is one line, with no traceback."""
    parser = _Parser(prog="btma", description=btma.__doc__)
    parser.add_argument("--version", action="version", version=f"btma {btma.__version__}")
    commands = parser.add_subparsers(required=True, metavar="{fit,run,book}")
    fit_arguments.add_command(commands)
    book_commands.add_commands(commands)
    words = list(sys.argv[1:] if arguments is None else arguments)
    options, unknown = parser.parse_known_args(words)
    if unknown:
        # As in --cluster firm year, where the stray word is two after the flag.
        after_cluster = ("--cluster", unknown[0]) in zip(words, words[2:], strict=False)
        is_second_way = after_cluster and not unknown[0].startswith("-")
        parser.error(TWO_WAY if is_second_way else f"unrecognized arguments: {' '.join(unknown)}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy console cannot show every name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options.command(options)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (BtmaError, OSError) as error:
        print(f"btma: {printable(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("btma: interrupted", file=sys.stderr)
        return 130
    return 0
