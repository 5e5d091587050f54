"""The files that a tank run leaves beside its results."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from eki.files.writing import replacing
from eki.plots.style import Plate, save_figure
from eki.results.reader import Run
from eki.tanks.pictures.figures import reconstruction
from eki.tanks.pictures.image import TankImage


def write_tank_files(folder: Path, runs: list[Run]) -> None:
    """Write reconstruction.png, .mat and .vtk from all the seeds that have a result."""
    import meshio

    if not (usable := [run for run in runs if run.status not in ("running", "failed")]):
        return
    image = TankImage(usable)
    save_figure(Plate("", "", lambda: reconstruction(image)), [folder / "reconstruction.png"])
    arrays = {
        "reconstruction": image.classes.astype(float),
        "conductivity": image.conductivity,
        "probability_resistive": image.probability[0],
        "probability_conductive": image.probability[1],
    }
    with replacing(folder / "reconstruction.mat") as temporary, temporary.open("wb") as file:
        savemat(file, arrays)

    mesh = image.canvas.triangulation
    points = image.tank["centre"] + image.tank["radius"] * np.column_stack([mesh.x, mesh.y])
    exported = meshio.Mesh(
        np.pad(points, ((0, 0), (0, 1))),
        [("triangle", mesh.triangles)],
        cell_data={"conductivity": [image.by_element]},
    )
    with replacing(folder / "reconstruction.vtk") as temporary:
        meshio.write(temporary, exported, file_format="vtk42")
