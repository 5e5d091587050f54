"""Gmsh meshes whose electrodes are physical groups of lines."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eki.base import Indices, InputError, listing
from eki.files.text import check_file
from eki.forward.mesh import Mesh, checked_mesh

_ELECTRODE = re.compile(r"(?:e|el|elec|electrode)s?[ _-]*(\d+)", re.IGNORECASE)
_ADVICE = (
    "In Gmsh, define a Physical Surface and a named Physical Curve for each electrode, and save "
    "in format 4.1 or 2.2 without 'Save all elements'"
)


def read_gmsh(path: Path, groups: Sequence[str | int] | None = None) -> Mesh:
    """Electrodes are the named ``groups``, or else those named like electrode1, by number."""
    import meshio

    check_file(path)
    try:
        raw = meshio.gmsh.read(path)
    except Exception as error:  # meshio raises all kinds of error for a damaged file.
        raise InputError(f"{path} cannot be read as a Gmsh mesh: {error!r}. {_ADVICE}") from None
    try:
        triangles = [block.data[:, :3] for block in raw.cells if block.type.startswith("triangle")]
        others = {block.type for block in raw.cells if block.dim > 1} - {"triangle", "triangle6"}
        if others:
            raise InputError(f"it must be of triangles alone, but has {listing(others)}")
        if not triangles:
            raise InputError(f"it has no triangles. {_ADVICE}")
        if np.ptp(raw.points[:, 2:]) > 1e-9 * np.ptp(raw.points):
            raise InputError("it must lie in the xy plane")
        # Format 2 repeats an element for each physical group that holds it.
        cells = np.unique(np.sort(np.concatenate(triangles)), axis=0)
        names = {int(tag): name for name, (tag, dim) in raw.field_data.items() if dim == 1}
        wanted = groups and [names.get(g, g) if isinstance(g, int) else g for g in groups]
        electrodes = _electrodes(_line_groups(raw, names), wanted)
        return checked_mesh(raw.points[:, :2], cells, list(electrodes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _line_groups(raw: Any, names: dict[int, str]) -> dict[str, Indices]:
    """Return each physical group's edges, by its name or else by its number."""
    found: dict[str, list[Indices]] = {}
    # In format 4, a curve that is listed backwards has a negative tag.
    tags = [np.abs(own) for own in raw.cell_data.get("gmsh:physical", [])]
    for index, block in enumerate(raw.cells):
        if not block.type.startswith("line"):
            continue
        for tag in np.unique(tags[index]).tolist() if len(tags) == len(raw.cells) else ():
            found.setdefault(names.get(tag, str(tag)), []).append(
                block.data[tags[index] == tag, :2]
            )
        # Format 4 gives a curve's further groups only as sets.
        for name in raw.cell_sets.keys() & set(names.values()):
            if (own := raw.cell_sets[name][index]) is not None and len(own):
                found.setdefault(name, []).append(block.data[own, :2])
    found.pop("0", None)
    return {name: np.unique(np.sort(np.concatenate(own)), axis=0) for name, own in found.items()}


def _electrodes(found: dict[str, Indices], groups: Sequence[str | int] | None) -> list[Indices]:
    available = f"its physical groups of lines are: {listing(found, 40) or 'none'}. {_ADVICE}"
    if groups is None:
        numbered = [(int(m[1]), name) for name in found if (m := _ELECTRODE.fullmatch(name))]
        if not numbered:
            raise InputError(
                "the mesh has no electrodes: name physical groups electrode1, electrode2, ... "
                f"or list them in forward.groups; {available}"
            )
        groups = [name for _, name in sorted(numbered)]
    if missing := [group for group in groups if str(group) not in found]:
        raise InputError(f"the mesh has no group {listing(missing)}; {available}")
    return [found[str(group)] for group in groups]
