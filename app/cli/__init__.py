"""The `lattice-pricer` command. Each command imports what it needs, so that --help is quick."""

import sys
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


@cli.command()
def price(
    file: Annotated[
        str | None,
        typer.Argument(help="A request or a book, as JSON or JSON Lines; - is standard input."),
    ] = None,
    url: Annotated[str | None, typer.Option(help="Price on this server, not here.")] = None,
    api_key: Annotated[
        str | None, typer.Option(envvar="PRICER_API_KEY", help="The server's key.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the service's own answer, not a table.")
    ] = False,
) -> None:
    """Price a request or a book. Exits with 1 if any failed, or 2 if none could be tried."""
    from app.cli.price_file import price_file

    if file is None and sys.stdin.isatty():
        raise typer.BadParameter("name a file, or pipe requests to standard input")
    raise typer.Exit(price_file(file or "-", url, api_key, as_json))


@cli.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def worker(
    context: typer.Context,
    scheduler: Annotated[str, typer.Argument(help="Its address, as in tcp://host:8786.")],
) -> None:
    """Run a Dask worker that outlasts its scheduler. Other options go to `dask worker`."""
    from app.cli.cluster_worker import keep_worker_running

    raise typer.Exit(keep_worker_running(scheduler, context.args))


def main() -> None:
    cli()
