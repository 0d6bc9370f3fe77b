"""`minilang debug`"""

import click


@click.command("debug")
def debug_command() -> None:
    """Serve an editor as a debugger, on stdin and stdout.

    Your editor starts this command, and speaks the Debug Adapter Protocol with it. It simulates
    the program, and never opens a device.
    """
    from minilang.debugger.dap.server import serve

    serve()
