"""The `relmodel` command."""

from relmodel.cli.commands import main

__all__ = ["main"]
