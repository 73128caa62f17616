"""Pictures of two methods beside each other."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fempol.fields import Array

from .canvas import finish, new_figure
from .cell import BULK_COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def side_by_side(
    r: Array,
    theta: Array,
    methods: dict[str, tuple[Array, Array]],
    title: str,
    path: str | Path | None,
) -> "Figure":
    """Each of two methods' ρ on a polar grid, their difference, and both methods' μ."""
    from matplotlib.colors import CenteredNorm, Normalize

    figure = new_figure((15, 3.7), path)
    *maps, rim = figure.subplots(1, 4)
    first, second = (rho for rho, _ in methods.values())
    radii = np.r_[r - (r[1] - r[0]) / 2, r[-1] + (r[1] - r[0]) / 2]
    angles = np.r_[theta, 2 * np.pi] - theta[1] / 2
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    shared = Normalize(0, max(first.max(), second.max()))
    panels = [(name, rho, shared, BULK_COLOURS, "ρ") for name, (rho, _) in methods.items()]
    panels.append(("difference", first - second, CenteredNorm(), "RdBu_r", "difference in ρ"))
    for axes, (name, values, scale, colours, label) in zip(maps, panels, strict=True):
        image = axes.pcolormesh(x, y, values, norm=scale, cmap=colours, rasterized=True)
        axes.set(title=name, xlabel="x", ylabel="y", aspect="equal")
        figure.colorbar(image, ax=axes, label=label, shrink=0.85)
    for (name, (_, mu)), style in zip(methods.items(), ("-", "--"), strict=True):
        rim.plot(theta, mu, style, label=name)
    rim.set(xlabel="angle θ", ylabel="on the membrane")
    rim.legend(fontsize="small")
    figure.suptitle(title)
    return finish(figure, path)


def convergence(
    panels: dict[str, dict[str, tuple[Array, Array]]], path: str | Path | None
) -> "Figure":
    """A panel for each case, with each named curve's errors against its spacings."""
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = new_figure((3.6 * len(panels) + 1.5, 3.8), path)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, curves) in zip(row, panels.items(), strict=True):
        for i, (name, (spacings, errors)) in enumerate(curves.items()):
            half = len(curves) // 2
            axes.loglog(
                spacings, errors, "o-" if i < half else "s--", color=f"C{i % half}", label=name
            )
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set(title=title, xlabel="mesh size, or Δr")
    row[0].set(ylabel="relative L² distance\nfrom the other method's limit")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return finish(figure, path)
