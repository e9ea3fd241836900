"""What goes to standard error."""

import argparse
import sys


def shows_progress(arguments: argparse.Namespace) -> bool:
    return sys.stderr.isatty() and not arguments.no_progress


def say(text: str) -> None:
    print(f"triopt: {text}", file=sys.stderr)
