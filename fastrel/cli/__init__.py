"""The ``fastrel`` command. Each public module here is one subcommand."""

from fastrel.cli._main import main

__all__ = ["main"]
