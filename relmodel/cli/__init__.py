"""The `relmodel` command."""

import sys

from relmodel.basics.lazy import imported


def main(arguments: list[str] | None = None) -> int:
    """Without `arguments` it is a process of its own."""
    try:
        return int(imported("relmodel.cli.commands").main(arguments))
    except KeyboardInterrupt:
        print("relmodel: interrupted.", file=sys.stderr)
        return 130
