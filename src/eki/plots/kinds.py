"""The one table from a kind of result to what reports it."""

import pkgutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from eki.plots.catalogue import Setting
from eki.results.reader import Run

if TYPE_CHECKING:  # Most runs end without importing Matplotlib.
    from eki.plots.style import Animation, Plate

# By the group that a kind stores under data/. A file chooses among these, and never names code.
_REPORTS = {"tank": "eki.tanks.pictures.report:TankReport"}


class Report:
    """What a kind of result adds to the files and the figures that all results get."""

    def write_files(self, folder: Path, runs: list[Run]) -> None:
        """Write beside a setting's results, when its run ends."""

    def plates(self, setting: Setting, method: str) -> Iterator["Plate | Animation"]:
        """Yield the figures of how a finished setting fits its data."""
        from eki.plots import predictions
        from eki.plots.style import Plate

        run = setting.first
        which = f"({method}, seed {run.seed})."
        if predictions.has_times(run):
            caption = f"The model's outputs against time, with the data and any forecast {which}"
            yield Plate("forecast", caption, partial(predictions.against_time, run))
        caption = f"The predictions against the data, and the final residuals {which}"
        yield Plate("predictions", caption, partial(predictions.in_order, run))


def report_of(run: Run) -> Report:
    for group, name in _REPORTS.items():
        if run.read(f"data/{group}") is not None:
            report: Report = pkgutil.resolve_name(name)()
            return report
    return Report()
