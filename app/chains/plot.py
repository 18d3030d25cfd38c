"""The fitted smiles among their quotes, a panel for each expiry."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

_COLUMNS = 4
_QUOTES, _OUTSIDE, _FIT = "#6b7280", "#dc2626", "#2563eb"


class _Panel(NamedTuple):
    """Each series is strikes, and volatilities in percent."""

    title: str
    fit: tuple[list[float], list[float]]
    quotes: tuple[list[float], list[float]]
    outside: tuple[list[float], list[float]]


def draw_fit(answer: Mapping[str, Any], path: Path) -> None:
    """A page that needs no network, or else a picture, which needs matplotlib."""
    panels = _panels(answer)
    columns = min(_COLUMNS, len(panels))
    draw = _page if path.suffix.lower() == ".html" else _picture
    draw(panels, math.ceil(len(panels) / columns), columns, path)


def _panels(answer: Mapping[str, Any]) -> list[_Panel]:
    fitted = defaultdict(list)
    for residual in sorted(answer["residuals"], key=lambda each: each["strike"]):
        if residual["fitted"]:
            fitted[residual["expiry"]].append(residual)

    def series(residuals: list[Any], whose: str) -> tuple[list[float], list[float]]:
        vols = [100 * each[f"{whose}_implied_vol"] for each in residuals]
        return [each["strike"] for each in residuals], vols

    panels = []
    for point in answer["forwards"]:
        own = fitted[point["expiry"]]
        outside = [each for each in own if each["inside"] is False]
        title = f"{point['expiry']}, forward {point['forward']:.6g}"
        quotes = series(own, "market"), series(outside, "market")
        panels.append(_Panel(title, series(own, "model"), *quotes))
    return panels


def _page(panels: list[_Panel], rows: int, columns: int, path: Path) -> None:
    from plotly.subplots import make_subplots

    titles = [panel.title for panel in panels]
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=0.25 / rows)
    for index, panel in enumerate(panels):
        for name, (x, y), mode, colour in (
            ("quotes", panel.quotes, "markers", _QUOTES),
            ("priced outside bid and ask", panel.outside, "markers", _OUTSIDE),
            ("fit", panel.fit, "lines", _FIT),
        ):
            style = {"marker": {"color": colour, "size": 4}, "line": {"color": colour, "width": 1}}
            place = {"row": index // columns + 1, "col": index % columns + 1}
            legend = {"name": name, "legendgroup": name, "showlegend": index == 0}
            figure.add_scatter(x=x, y=y, mode=mode, **style, **place, **legend)
    title = "Implied volatility (%) by strike"
    figure.update_layout(title=title, height=150 + 280 * rows, template="plotly_white")
    figure.write_html(path)


def _picture(panels: list[_Panel], rows: int, columns: int, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(3.6 * columns, 6), 0.6 + 2.5 * rows), layout="constrained")
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.plot(*panel.quotes, ".", color=_QUOTES, markersize=4, label="quotes")
        axes.plot(*panel.outside, ".", color=_OUTSIDE, label="priced outside bid and ask")
        axes.plot(*panel.fit, color=_FIT, linewidth=1, label="fit")
        axes.set_title(panel.title, fontsize=10)
    figure.axes[0].legend(fontsize=8)
    figure.suptitle("Implied volatility (%) by strike")
    figure.savefig(path)
