"""`minilang lsp`. Listing the commands imports this module, so it must stay light."""

import click


@click.command("lsp")
@click.option("--stdio", is_flag=True, expose_value=False, help="Ignored: there is no other mode.")
def lsp_command() -> None:
    """Serve an editor as a language server, on stdin and stdout.

    Your editor starts this command. It reads program files, and never opens a device.
    """
    from .server import serve

    serve()
