"""Tells what the user has typed from what a default or the environment has given."""

import click
from click.core import ParameterSource


def typed_options() -> dict[str, str]:
    """Map each parameter that is on the command line to its long flag, in the command's order."""
    ctx = click.get_current_context()
    return {
        option.name: option.opts[-1]
        for option in ctx.command.params
        if option.name and ctx.get_parameter_source(option.name) is ParameterSource.COMMANDLINE
    }
