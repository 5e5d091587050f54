"""Image every target in a folder of the Kuopio Tomography Challenge's files, and score it.

    python scripts/score_ktc.py FOLDER [--levels 1 4 7] [key=value ...]

Each dataK.mat, at any depth, needs a ref.mat beside or above it, and a true image: trueK.mat or
K_true.mat beside it, or in a folder whose name ends in the same level. Overrides go to eki-run.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat


def score(truth, image):
    """The challenge's score: SSIM under a wide Gaussian window, averaged over the two classes."""
    offset = np.subtract.outer(*[np.arange(len(truth))] * 2)
    window = np.exp(-(offset**2) / (2 * 80**2)) * (np.abs(offset) <= 160)
    window /= window.sum(axis=1, keepdims=True)
    scores = []
    for kind in (1, 2):
        a, b = truth == kind, image == kind
        mean_a, mean_b, both = (window @ values @ window.T for values in (a, b, a & b))
        variances = mean_a - mean_a**2 + mean_b - mean_b**2
        brightness = (2 * mean_a * mean_b + 1e-4) / (mean_a**2 + mean_b**2 + 1e-4)
        scores.append(
            np.mean(brightness * (2 * (both - mean_a * mean_b) + 9e-4) / (variances + 9e-4))
        )
    return float(np.mean(scores))


def targets(folder):
    """Yield each target's readings, reference and true image."""
    for path in sorted(folder.rglob("data*.mat")):
        if not (match := re.fullmatch(r"data(\d+)", path.stem)):
            continue
        truths = [
            found
            for name in (f"true{match[1]}.mat", f"{match[1]}_true.mat")
            for found in folder.rglob(name)
        ]
        level = re.search(r"\d*$", path.parent.name)[0]
        own = [t for t in truths if t.parent == path.parent] or [
            t for t in truths if re.search(r"\d*$", t.parent.name)[0] == level
        ]
        references = [p / "ref.mat" for p in path.parents if (p / "ref.mat").exists()]
        if len(own) != 1 or not references:
            sys.exit(
                f"{path} has {len(own)} true images and {len(references)} references; "
                "it needs one of each"
            )
        yield path, references[0], own[0]


def reconstruct(path, reference, overrides):
    with tempfile.TemporaryDirectory() as out:
        files = [f"data.path={path}", f"data.reference={reference}", f"hydra.run.dir={out}"]
        command = [
            Path(sys.executable).with_name("eki-run"),
            "+experiment=ktc2023",
            *files,
            *overrides,
        ]
        finished = subprocess.run(command, capture_output=True, text=True)
        if finished.returncode:
            sys.exit(finished.stderr)
        return loadmat(Path(out, "reconstruction.mat"))["reconstruction"]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--levels", type=int, nargs="+", default=[1], help="for complete files")
    overrides = [word for word in sys.argv[1:] if "=" in word and not word.startswith("-")]
    arguments = parser.parse_args([word for word in sys.argv[1:] if word not in overrides])
    if not (found := list(targets(arguments.folder))):
        sys.exit(f"{arguments.folder} holds no dataK.mat")
    scores = []
    for level in arguments.levels:
        for path, reference, truth in found:
            image = reconstruct(path, reference, [f"data.level={level}", *overrides])
            scores.append(score(loadmat(truth)["truth"], image))
            print(
                f"data.level={level}  {path.relative_to(arguments.folder)}  {scores[-1]:.3f}",
                flush=True,
            )
        print(f"data.level={level}  mean {np.mean(scores[-len(found) :]):.3f}")
    print(f"{len(scores)} images: mean {np.mean(scores):.3f}, total {np.sum(scores):.2f}")


if __name__ == "__main__":
    main()
