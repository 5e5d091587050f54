"""The errors for bad input."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An argument, setting or file that cannot be used. The message names the cause."""


class ArgumentError(InputError):
    """An InputError that starts with an argument's name, so a config key can be put before it."""


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put ``key.`` before the name in any ArgumentError raised inside."""
    try:
        yield
    except ArgumentError as error:
        raise ArgumentError(f"{key}.{error}") from None
