"""Figures of a tank."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from eki.plots.canvas import log_colour_bar
from eki.plots.style import BLUE, panels
from eki.results.reader import Run
from eki.tanks.pictures.image import EXTENT, TankImage


def reconstruction(image: TankImage) -> Figure:
    # Fixed places, because a layout engine would double the time that a tank run spends here.
    figure = Figure(figsize=(13, 3.9))
    axes = [figure.add_axes((0.065 + 0.32 * k, 0.12, 0.26, 0.8)) for k in range(3)]
    radius, outside = image.tank["radius"], ~image.inside
    extent = tuple(radius * np.array(EXTENT) + np.repeat(image.tank["centre"], 2))
    conductivity = np.ma.array(image.conductivity, mask=outside)
    water = image.tank["conductivity"]
    reach = max(conductivity.max() / water, water / conductivity.min(), 1.25)
    shown = axes[0].imshow(
        conductivity, "RdBu_r", LogNorm(water / reach, water * reach), extent=extent
    )
    log_colour_bar(figure, shown, axes[0], f"conductivity ({image.tank['unit']})")
    axes[0].set(title="Reconstruction, from above", ylabel="y (m)")
    for kind, name, colours in (1, "resistive", "Blues"), (2, "conductive", "Reds"):
        probability = np.ma.array(image.probability[kind - 1], mask=outside)
        shown = axes[kind].imshow(probability, colours, vmin=0, vmax=1, extent=extent)
        figure.colorbar(shown, ax=axes[kind], label="probability", shrink=0.85, aspect=14, pad=0.02)
        axes[kind].set_title(f"Probability that a pixel is {name}")
        axes[kind].tick_params(labelleft=False)
        if (found := image.classes == kind).any():
            axes[0].contour(
                found, [0.5], colors="black", linewidths=0.7, extent=extent, origin="upper"
            )
    for one in axes:
        _rim(one, image)
    return figure


def _rim(axes: Axes, image: TankImage) -> None:
    mesh, radius, centre = image.canvas.mesh, image.tank["radius"], image.tank["centre"]
    assert mesh is not None
    points, triangulation = centre + radius * mesh["points"], image.canvas.triangulation
    element, side = np.nonzero(triangulation.neighbors < 0)
    edges = [triangulation.triangles[element, (side + end) % 3] for end in (0, 1)]
    axes.add_collection(LineCollection(points[np.transpose(edges)], colors="0.5", linewidths=0.6))
    for electrode, used in enumerate(image.tank["electrode_used"]):
        ends = points[mesh["electrode_edges"][mesh["electrode_of_edge"] == electrode]]
        colour, middle = "black" if used else "0.7", ends.mean(axis=(0, 1)) - centre
        axes.add_collection(LineCollection(ends, colors=colour, linewidths=3))
        x, y = centre + middle * (1 + 0.1 * radius / np.linalg.norm(middle))
        axes.text(x, y, str(electrode + 1), ha="center", va="center", fontsize=7, color=colour)
    limits = centre[:, None] + 1.2 * radius * np.array([-1, 1])
    axes.set(xlim=limits[0], ylim=limits[1], xlabel="x (m)")
    axes.locator_params(nbins=4)


def voltages(run: Run) -> Figure:
    predicted, empty = run.read("predictions", -1)[2], run.read("data/tank/empty")
    figure, (axes,) = panels(1, 2, 3.3, 3.1)
    for one, base, what in zip(
        axes, (0, empty), ("reading", "change from the empty tank"), strict=True
    ):
        one.plot(run.y - base, predicted - base, ".", color=BLUE, markersize=2, rasterized=True)
        one.axline((0, 0), slope=1, color="black", linewidth=0.6)
        one.set(xlabel="measured (V)", ylabel="predicted (V)", title=what.capitalize())
    return figure
