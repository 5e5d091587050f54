"""Figures of fields: truths, members and estimates."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from eki.plots.canvas import Canvas, Panel, field_figure, log_colour_bar
from eki.plots.series import Series
from eki.plots.style import ORANGE, panels, plain
from eki.results.reader import Run

_COLUMNS = 6


def truths_and_mesh(runs: list[Run]) -> Figure:
    """The runs have different truths on one geometry."""
    figure, (axes,) = panels(1, len(runs) + 1, 2.8, 2.6)
    truths = [run.read("data/truth") for run in runs]
    norm = LogNorm(min(map(np.min, truths)), max(map(np.max, truths)))
    for run, truth, one in zip(runs, truths, axes, strict=False):
        canvas = Canvas(run)
        image = canvas.show(one, truth, norm, "viridis")
        one.set_title(f"truth of {plain(run.experiment)}")
    log_colour_bar(figure, image, axes[:-1], canvas.label)

    mesh, one = runs[0].read("mesh"), axes[-1]
    fine = runs[0].read("data/data_mesh") or mesh
    one.triplot(*fine["points"].T, fine["triangles"], color="0.35", linewidth=0.15)
    if "electrode_edges" in mesh:
        ends = mesh["points"][mesh["electrode_edges"]]
        one.add_collection(LineCollection(ends, colors=ORANGE, linewidths=3.5))
    if "wells" in mesh:
        one.plot(*mesh["wells"].T, "o", color=ORANGE, markersize=3)
    title = f"mesh for the data: {len(fine['triangles'])} elements"
    one.set(aspect="equal", title=title, xlabel="x", ylabel="y", xticks=[-1, 1], yticks=[-1, 1])
    one.spines[:].set_visible(False)
    return figure


def members(run: Run, stages: dict[str, int]) -> Figure:
    rows: dict[str, list[list[Panel]]] = {"field": [], "level_set": []}
    canvas = Canvas(run)
    for stage, n in stages.items():
        stored = run.read("members", n)
        for kind in rows.keys() & stored.keys():
            shown = enumerate(stored[kind][:5], start=1)
            rows[kind].append([(f"{stage} member {j}", canvas, field) for j, field in shown])
    return field_figure(rows["field"], rows["level_set"])


def estimate_by_iteration(run: Run) -> Figure:
    last = run.iterations - (run.status == "failed")
    chosen = np.unique(np.linspace(min(1, last), last, 5).round().astype(int)).tolist()
    canvas = Canvas(run)
    return _estimates([(f"n = {n}", canvas, run.read("estimate", n)) for n in chosen], [run])


def estimates(series: Series) -> Figure:
    shown = [
        (name, s.first)
        for name, s in zip(series.labels, series.settings, strict=True)
        if s.with_results
    ]
    found = [
        (
            name + f", {run.status}" * (run.status != "converged"),
            Canvas(run),
            run.read("estimate", -1),
        )
        for name, run in shown
    ]
    return _estimates(found, [run for _, run in shown])


def _estimates(found: list[tuple[str, Canvas, dict[str, Any]]], runs: list[Run]) -> Figure:
    """The truth goes last, or each of them if the runs do not share one."""
    fields = [(title, canvas, stored["field"]) for title, canvas, stored in found]
    level_sets = [
        (t, canvas, stored["level_set"]) for t, canvas, stored in found if "level_set" in stored
    ]
    truths = {repr(run.config["data"].get("truth")): run for run in runs}
    for number, run in enumerate(truths.values(), start=1):
        if (truth := run.read("data/truth")) is not None:
            fields.append(("truth" + f" {number}" * (len(truths) > 1), Canvas(run), truth))
    return field_figure(_rows(fields), _rows(level_sets))


def _rows(shown: list[Panel]) -> list[list[Panel]]:
    return [shown[start : start + _COLUMNS] for start in range(0, len(shown), _COLUMNS)]


def named_fields(run: Run) -> Figure:
    """The final mean and standard deviation of each field among named parameters."""
    stored, canvas = list(run.read("summary/fields", -1).values()), Canvas(run)
    figure, axes = panels(len(stored), 2, 3.4, 2.6)
    for field, row in zip(stored, axes, strict=True):
        for one, measure, colours in zip(row, ("mean", "sd"), ("viridis", "cividis"), strict=True):
            values = field[measure]
            if image := canvas.show(one, values, Normalize(values.min(), values.max()), colours):
                figure.colorbar(image, ax=one, label=plain(field["name"]))
            one.set_title(f"{measure} of {plain(field['name'])}")
    return figure
