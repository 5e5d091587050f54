"""What every source of observations provides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from eki.base import Array, Tree
from eki.inversion.likelihood import Likelihood


@dataclass(frozen=True, eq=False)
class Dataset(Likelihood):
    """Observations and their noise, with what is stored beside them."""

    names: Sequence[str] | None = None
    truth: Array | None = None  # At the centroids of the forward model's mesh.
    final_members: int = 5  # How many members' fields are stored at the end.
    extras: Tree = field(default_factory=dict)
    unit: str = ""  # Of the observations, if their file states one.
    digests: Mapping[str, str] = field(default_factory=dict)  # Of files that no setting names.

    def doubts(self, outputs: Array) -> list[str]:
        """Return a sentence for each reason to distrust a result with these (J, M) outputs."""
        return []
