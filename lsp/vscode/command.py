"""`minilang vscode`. Listing the commands imports this module, so it must stay light."""

from pathlib import Path

import click


@click.command("vscode")
@click.option(
    "--vsix",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write the extension to this file, and do not install it.",
)
def vscode_command(vsix: Path | None) -> None:
    """Build the VS Code extension, and install it.

    It needs the extra `vscode`, which brings Node, and downloads the build tools from npm.
    """
    from .installer import install_extension, write_extension

    def on_progress(text: str) -> None:
        click.echo(text, err=True)

    if vsix:
        write_extension(vsix, on_progress)
        click.echo(f'wrote {vsix}; in VS Code, press F1 and choose "Install from VSIX"')
    else:
        install_extension(on_progress)
        click.echo("installed the extension; restart VS Code if it is open")
