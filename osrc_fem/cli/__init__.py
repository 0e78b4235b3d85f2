"""The command `osrc-fem`. Nothing heavy is imported until a command runs."""

from osrc_fem.cli.commands import main

__all__ = ["main"]
