"""Refusing a mesh of tetrahedra whose solver would not fit in the memory."""

from eki.base import InputError, size_text
from eki.base.cores import allowed_cores
from eki.base.memory import available_memory


def memory_needed(nodes: int) -> int:
    """Fitted to whole runs' peaks. Separators are surfaces, so the fill grows as nodes^(4/3)."""
    return int(25_000 * nodes + (500 + 150 * allowed_cores()) * nodes ** (4 / 3))


def require_memory(nodes: int, remedy: str) -> None:
    needed, available = memory_needed(nodes), available_memory()
    if needed > available:
        raise InputError(
            f"a mesh of tetrahedra with {nodes:,} nodes or more needs about {size_text(needed)} of "
            f"memory, but only {size_text(available)} is available; {remedy}"
        )
