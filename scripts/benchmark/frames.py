"""Seconds for each frame of a series, with 16 electrodes, on two cores."""

import numpy as np
from commands import DATA, eki_run
from timing import seconds

TARGET = 2.0
FRAMES = 20


def main():
    if not (path := DATA / "rigs" / "montreal_data_1995.mat").exists():
        print(f"Skipped: {path} is not here; set EKI_TEST_DATA.")
        return
    settings = ["+experiment=tank", "forward.radius=0.15", "workers=2", f"data.path={path}"]
    settings += ["data.variable=zc_demo3", "data.reference_variable=zc_h_demo3"]
    eki_run(*settings, "data.frame=1")  # Compiles, if that is needed.
    times = [seconds(lambda: eki_run(*settings, f"data.frame=1-{FRAMES}")) for _ in range(3)]
    each = np.array(times) / FRAMES
    print(
        f"A series of {FRAMES} frames, the whole command: {np.median(each):.2f} s a frame "
        f"({each.min():.2f} to {each.max():.2f}); target {TARGET}: "
        f"{'met' if np.median(each) <= TARGET else 'MISSED'}",
        flush=True,
    )
