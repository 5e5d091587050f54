"""Making what people type acceptable to Hydra's override grammar."""

from collections.abc import Iterable
from os.path import exists
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from eki.base import InputError
from eki.runner.config.as_typed import quoted_arguments

_ALWAYS_PATHS = ("resume", "hydra.run.dir", "hydra.sweep.dir")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def parsed(override: str) -> Any:
    return OverridesParser.create().parse_override(override)


def quote(text: str) -> str:
    return str(QuotedString(text, Quote.single).with_quotes())


def tidied(override: str, multirun: bool) -> str:
    """Quote a path that the grammar would reject or split, and add a + that experiment needs."""
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise InputError(f"{override!r} is not of the form key=value; try eki-run --help")
    if key == "experiment":
        key, override = "+experiment", f"+{override}"
    if equals and f"{key_of(key)}.".startswith("forward.command."):
        value = quoted_arguments(value)
        override = f"{key}={value}"
    if key_of(key) in _ALWAYS_PATHS and not value.startswith(("'", '"')):
        return f"{key}={quote(value)}"
    try:
        if not parsed(override).is_sweep_override() or not exists(value):  # noqa: PTH110
            return override
    except HydraException as error:
        if value.startswith(("[", "{", "'", '"')) and value.endswith(("]", "}", "'", '"')):
            raise InputError(
                f"{override} cannot be parsed ({str(error).splitlines()[0]}); "
                "put quotes round any item with unusual characters"
            ) from None
    parts = value.split(",") if multirun and not exists(value) else [value]  # noqa: PTH110
    return f"{key}={','.join(map(quote, parts))}"


def replacing_priors(overrides: Iterable[str]) -> list[str]:
    """Hydra merges mappings, but a new prior must not inherit the old one's arguments."""
    result = []
    for override in overrides:
        value = parsed(override).value()
        if isinstance(value, dict) and "distribution" in value:
            result.append(f"{override.partition('=')[0]}=null")
            override = "++" + override.lstrip("+")
        result.append(override)
    return result
