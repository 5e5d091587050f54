"""What a tank's results add to a run's folder and to the report."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from eki.plots.catalogue import Setting
from eki.plots.kinds import Report
from eki.plots.style import Plate
from eki.results.reader import Run
from eki.tanks.pictures import figures
from eki.tanks.pictures.files import write_tank_files
from eki.tanks.pictures.image import TankImage


class TankReport(Report):
    def write_files(self, folder: Path, runs: list[Run]) -> None:
        write_tank_files(folder, runs)

    def plates(self, setting: Setting, method: str) -> Iterator[Plate]:
        caption = f"The tank from above, and how likely each pixel is to be an object ({method})."
        finished = [run for run in setting.with_results if run.status != "running"]
        yield Plate("reconstruction", caption, partial(_reconstruction, finished))
        caption = f"Measured against predicted readings ({method}, seed {setting.first.seed})."
        yield Plate("voltages", caption, partial(figures.voltages, setting.first))


def _reconstruction(runs: list[Run]) -> Figure:
    return figures.reconstruction(TankImage(runs))
