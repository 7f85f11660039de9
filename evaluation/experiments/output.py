"""An experiment's results as Markdown tables, JSON and a plot."""

import io
import json
import math
from typing import Any

from ...algorithms import InputError
from .experiment import Mean, Panel, Table

_VERSION = 1
_COLUMNS = 3
_MARKERS = "osD^v<>"


def require_plotting() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("The plot needs Matplotlib. Install it with: pip install 'ictara[research]'") from None


def _cell(mean: Mean | None) -> str:
    if mean is None:
        return "n/a"
    if mean.value >= 1e5:
        return f"{mean.value:.1e}"
    digits = 0 if mean.value >= 100 else 1 if mean.value >= 10 else 2 if mean.value >= 1 else 3
    return f"{mean.value:.{digits}f}" + ("" if mean.error is None else f" ± {mean.error:.{digits}f}")


def _xs(table: Table) -> list[float]:
    return sorted({x for row in table.values() for x in row})


def markdown(heading: str, tables: dict[Panel, Table]) -> str:
    lines = [f"# {heading}", "", "Means over the trials, ± their standard errors."]
    for panel, table in tables.items():
        xs = _xs(table)
        rows = [[panel.x_label, *(f"{x:g}" for x in xs)]]
        rows += [[method, *(_cell(row.get(x)) for x in xs)] for method, row in table.items()]
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines += ["", f"## {panel.title}", ""]
        lines += [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows]
    return "\n".join(lines) + "\n"


def as_json(facts: dict[str, Any], tables: dict[Panel, Table]) -> str:
    panels = [
        vars(panel) | {"means": [{"method": m, "x": x} | table[m][x]._asdict() for m in table for x in table[m]]}
        for panel, table in tables.items()
    ]
    return json.dumps({"version": _VERSION} | facts | {"panels": panels}, indent=1) + "\n"


def png(heading: str, tables: dict[Panel, Table]) -> bytes:
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    methods = list(dict.fromkeys(method for table in tables.values() for method in table))
    colours = colormaps["tab10"]
    columns, lines = min(_COLUMNS, len(tables)), {}
    rows = math.ceil(len(tables) / columns)
    figure = Figure((12, 3.3 * rows + 1.2), dpi=80, layout="constrained")
    for place, (panel, table) in enumerate(tables.items(), 1):
        axes, xs = figure.add_subplot(rows, columns, place, title=panel.title), _xs(table)
        for order, (method, row) in enumerate(table.items()):
            index, means = methods.index(method), [row[x] for x in sorted(row)]
            values, errors = [each.value for each in means], [each.error or 0 for each in means]
            if len(xs) == 1:
                axes.barh(-order, values, xerr=errors, color=colours(index % 10))
                continue
            style = {"color": colours(index % 10), "marker": _MARKERS[index % 7], "ls": "--" if index > 9 else "-"}
            lines[method] = axes.errorbar(sorted(row), values, errors, elinewidth=0.6, markersize=4, **style)
        if len(xs) == 1:
            axes.set_yticks([-order for order in range(len(table))], list(table))
            axes.set_xlabel(f"{panel.x_label}: {xs[0]:g}")
        else:
            axes.set(xlabel=panel.x_label, xticks=xs, yscale="log" if panel.is_log else "linear")
            axes.grid(alpha=0.3)
    figure.suptitle(heading)
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()
