"""The `lattice-pricer` command. Each command imports what it needs, so that --help is quick."""

from typing import Annotated

import typer

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@cli.callback()
def overview() -> None:
    """Prices multi-asset options and convertible bonds, with Greeks and an error estimate."""


@cli.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Run the service. Its settings are environment variables that start with PRICER_."""
    from app import server

    server.serve(host, port)


def main() -> None:
    cli()
