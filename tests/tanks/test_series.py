"""Whole commands on a simulated rig."""

import base64
import io
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.io import loadmat
from support import assert_same_bits, command, eki_run, rows

RIG = ["+experiment=tank", "forward.radius=0.2", "forward.depth=0.1", "forward.rings=12", "J=200"]
RIG += ["forward.electrode_width=0.03", "hydra.run.dir=out"]
PLACES = [(0.5, 0.0), (0.4, 0.3), (0.1, 0.5)]


def save(name, readings, seed=0):
    np.savetxt(name, readings * np.random.default_rng(seed).normal(1, 0.002, readings.shape))


def places(found):
    return [(float(row["x"]) / 0.2, float(row["y"]) / 0.2) for row in found]


def test_a_series_is_tracked_animated_and_resumed_by_frame(lab, here):
    Path("run").mkdir()
    for number, objects in enumerate([[], *([(*place, 0.2, 0.01)] for place in PLACES)], start=1):
        save(f"run/{number}.txt", lab.readings(*objects, driven=False), number)
    series = [*RIG, "seeds=1", "data.path=run", "data.reference_frame=1", "data.frame=2-4"]
    assert eki_run(*series).stdout.count("Calibrated") == 1
    found = rows("out/objects.csv")
    told = [(row["frame"], row["file"], row["kind"], row["object"], row["z"]) for row in found]
    assert told == [(frame, f"{frame}.txt", "resistive", "1", "") for frame in "234"]
    np.testing.assert_allclose(places(found), PLACES, atol=0.05)
    np.testing.assert_allclose([float(row["size"]) for row in found], 0.08, rtol=0.15)

    shutil.copytree("out", "whole")
    shutil.rmtree("out/frame-0003")
    assert "Running 1 seed" in eki_run("resume=out").stdout
    assert_same_bits(here / "out", here / "whole")
    save("run/1.txt", lab.readings(driven=False), 9)
    assert "data.path (contents)" in eki_run(*series, status=2).stderr


@pytest.mark.slow
def test_the_report_of_a_series_has_its_animation_and_tracks(lab):
    np.save("run.npy", [lab.readings(), *(lab.readings((*at, 0.2, 0.01)) for at in PLACES)])
    eki_run(*RIG, "seeds=1", "data.path=run.npy", "data.reference_frame=1")
    command("eki-plot", "out")
    page = Path("out/report/report.html").read_text()
    (animation,) = re.findall(r'data:image/gif;base64,([^"]+)', page)
    assert Image.open(io.BytesIO(base64.b64decode(animation))).n_frames == 4
    assert "tank_tracks" in page


@pytest.mark.parametrize("apart", [8, 1])
@pytest.mark.slow
def test_opposite_patterns_draw_no_certain_ghost(lab, apart):
    save("rod.txt", lab.readings((0.4, 0.4, 0.2, 0.01), step=8, apart=apart, driven=False), 1)
    save("water.txt", lab.readings(step=8, apart=apart, driven=False), 2)
    layout = ["data.patterns=opposite", f"data.measure=skip-{apart - 1}"]
    done = eki_run(*RIG, *layout, "data.path=rod.txt", "data.reference=water.txt", "workers=1")
    assert "mirror image through the centre" in done.stderr
    (found,) = rows("out/objects.csv")
    np.testing.assert_allclose(np.abs(places([found])), 0.4, atol=0.08)
    drawn = loadmat("out/reconstruction.mat")["probability_resistive"]
    assert drawn[128:, :128].max() <= 0.5
    if apart == 8:  # Then nothing tells the two apart.
        assert drawn.max() == drawn[128:, :128].max() == float(found["probability"]) == 0.5
        assert "mirror image" in found["note"]


@pytest.mark.slow
def test_a_run_that_release_1_0_began_goes_on_with_differences(lab):
    """Its files have none of the later facts. Its user has put a file of our name beside them."""
    gains = np.random.default_rng(0).normal(1, 0.2, (16, 13))
    save("rod.txt", gains * lab.readings((0.4, 0.4, 0.2, 0.01), driven=False))
    save("water.txt", gains * lab.readings(driven=False))
    files = ["data.path=rod.txt", "data.reference=water.txt"]
    assert "Comparing ratios" in eki_run(*RIG, *files, "seeds=1").stdout
    with h5py.File("out/seed-0000.h5", "r+") as file:
        del file["data/tank/as_given"]
    Path("out/objects.csv").write_text("my own")
    assert "Calibrated on the empty tank" in eki_run(*RIG, *files, "seeds=1").stdout
    assert Path("out/objects.csv").read_text() == "my own"
    assert Path("out/objects-found.csv").read_text().startswith("frame,kind,")
