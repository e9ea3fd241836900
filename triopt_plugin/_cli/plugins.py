"""List the orderings, solvers, hosts and methods, and why any is unavailable."""

import argparse

from .._plugins.registry import KINDS, registry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> int:
    plugins = registry()
    for kind in KINDS:
        print(f"{kind}s")
        for name in plugins.names(kind):
            owners = plugins.owners(kind, name)
            problem: str | None = "the name clashes; remove one of these plugins"
            if len(owners) == 1:
                problem = plugins.find(kind, name).unavailable() if kind in ("host", "method") else None
            status = f"unavailable: {problem}" if problem else ""
            print(f"  {name:<25} {' and '.join(owners):<13} {status}".rstrip())
    if plugins.broken:
        print("plugins that failed to load")
        for name, reason in plugins.broken.items():
            print(f"  {name:<25} {reason}")
    return 0
