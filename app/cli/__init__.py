"""The `lattice-pricer` command. Each command imports what it needs, so that --help is quick."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from app.cli.options import (
    ApiKey,
    AsJson,
    Dates,
    DecimalMark,
    Encoding,
    SheetName,
    Url,
    conventions_of,
)
from app.cpus import ONE_THREAD, adopt_cpu_baseline

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@cli.callback()
def overview() -> None:
    """Prices multi-asset options and convertible bonds, with Greeks and an error estimate."""
    adopt_cpu_baseline()


@cli.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Run the service. Its settings are environment variables that start with PRICER_."""
    # Before NumPy loads, since the workers are forks of this process.
    os.environ.update(ONE_THREAD)
    # Imports leave little garbage, and looking for it would take a quarter of their time.
    gc.disable()
    from app import server

    server.serve(host, port)


@cli.command(name="compile")
def compile_kernels() -> None:
    """Compile every kernel into the cache, so that the next start need not."""
    os.environ.update(ONE_THREAD)
    from app.logs import configure_logging
    from app.workers.compiler import compile_families

    configure_logging("info")
    list(compile_families())


@cli.command()
def price(
    file: Annotated[
        str | None,
        typer.Argument(help="A request or a book, as JSON or JSON Lines; - is standard input."),
    ] = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Price a request or a book. Exits with 1 if any failed, or 2 if none could be tried."""
    from app.cli.price_file import price_file

    if file is None and sys.stdin.isatty():
        raise typer.BadParameter("name a file, or pipe requests to standard input")
    raise typer.Exit(price_file(file or "-", url, api_key, as_json))


@cli.command()
def book(
    positions: Annotated[
        str, typer.Argument(help="The positions, as CSV, xlsx or JSON; - is standard input.")
    ],
    market: Annotated[
        str | None, typer.Option(metavar="FILE", help="The market, as JSON, xlsx or CSV.")
    ] = None,
    scenarios: Annotated[
        str | None, typer.Option(metavar="FILE", help="The scenarios, as CSV, xlsx or JSON.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the report, as .xlsx or .csv.")
    ] = None,
    greeks: Annotated[
        str | None, typer.Option(help="all (the default), none, or names, as in delta,buckets.")
    ] = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
    dates: Dates = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Value positions in one market. Exits with 1 if any failed, or 2 if none could be tried."""
    from app.cli.book_file import BookOptions, book_file

    conventions = conventions_of(dates, decimal, encoding, sheet)
    options = BookOptions(conventions, greeks, url, api_key, as_json, out)
    raise typer.Exit(book_file(positions, market, scenarios, options))


@cli.command()
def surface(
    chain: Annotated[
        str, typer.Argument(help="Cboe's download, or a table as CSV or xlsx; - is standard input.")
    ],
    rate: Annotated[
        str | None,
        typer.Option(
            help="A rate such as 5.3%, or a curve's file. By default the quotes imply it."
        ),
    ] = None,
    spot: Annotated[float | None, typer.Option(help="By default, the file's.")] = None,
    date: Annotated[
        str | None, typer.Option(help="The day of the quotes. By default, the file's.")
    ] = None,
    exercise: Annotated[
        Literal["european", "american"] | None,
        typer.Option(case_sensitive=False, help="By default as the symbols show, or european."),
    ] = None,
    future: Annotated[bool, typer.Option("--future", help="The asset is a future.")] = False,
    dividend: Annotated[
        list[str] | None, typer.Option(metavar="DATE=AMOUNT", help="A cash dividend; repeat it.")
    ] = None,
    root: Annotated[str | None, typer.Option(help="Read only this symbol, as in SPXW.")] = None,
    name: Annotated[str | None, typer.Option(help="The asset's name in the market.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the market, as JSON.")
    ] = None,
    residuals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="List every quote, as .csv or .xlsx.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the fit, as .html, .png, .svg or .pdf."),
    ] = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
    dates: Dates = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Fit a volatility surface and forwards to an option chain. Exits with 2 if it cannot."""
    from app.chains.request import ChainFlags
    from app.cli.surface_file import Outputs, surface_file

    conventions = conventions_of(dates, decimal, encoding, sheet)
    flags = ChainFlags(conventions, rate, spot, date, exercise, future, dividend or [], root, name)
    outputs = Outputs(as_json, out, residuals, plot)
    raise typer.Exit(surface_file(chain, flags, outputs, url, api_key))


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
