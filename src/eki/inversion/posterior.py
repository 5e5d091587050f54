"""A stage's answer, and how far it can be trusted."""

from dataclasses import dataclass
from typing import Literal

from eki.base import Array, Mask

Verdict = Literal["checked", "doubtful", "unchecked"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    draws: Array  # (n, d), equally weighted
    levels: Array  # (n, unknown noise levels) their normal scores
    drawn: Mask  # (J,) the members of this round that are draws too, and so give predictions
    verdict: Verdict = "unchecked"
    doubts: tuple[str, ...] = ()  # Each says what is wrong, and what to try.
    warnings: tuple[str, ...] = ()
