"""Hydra's and OmegaConf's errors, in plain words."""

import re
from collections.abc import Callable

from hydra.errors import MissingConfigException
from omegaconf.errors import InterpolationResolutionError, MissingMandatoryValue, ValidationError

from eki.base import suggestion
from eki.runner.config.built_in import unknown_key

_KINDS = {"Integer": "a whole number", "Float": "a number", "bool": "true or false"}


def explain(
    error: BaseException,
    options: Callable[[str], list[str]],
    keys: Callable[[], set[str]],
    misnamed: Callable[[str], str],
) -> str:
    """The callables list a group's options, list the keys, and say why a file is not read."""
    text, cause = str(error).strip(), error.__cause__ or error
    key = getattr(cause, "full_key", None)
    missing = re.search(r"(?:Could not find|Could not load) '([^']*)/([^'/]*)'", text)
    if isinstance(error, MissingConfigException) and (
        why := misnamed(error.missing_cfg_file or "")
    ):
        return why
    if primary := re.match("Cannot find primary config '([^']*)'", text):
        return f"there is no config {primary[1]!r} in conf/, or in a folder given by --config-dir"
    if isinstance(error, MissingConfigException) and missing:
        group, name = missing.groups()
        if group.startswith("experiment/") and not options(group):
            return (
                f"there is no {group}/{name}. Give an experiment's name, not its path: "
                "+experiment=NAME reads conf/experiment/NAME.yaml"
            )
        if extra := re.match("joblib|submitit", name):
            return f"{group}={name} needs its extra: pip install hydra-{extra[0]}-launcher"
        return f"there is no {group} {name!r}. {suggestion(name, options(group))}"
    if isinstance(cause, MissingMandatoryValue):
        return f"{key} has no value, but needs one: add {key}=... or set it in the experiment"
    if isinstance(cause, InterpolationResolutionError):
        reason = re.sub(r"^\w+ raised while resolving interpolation: ", "", text.splitlines()[0])
        return f"{key or 'a ${...}'} cannot be filled in: {reason.strip(chr(34))}"
    if isinstance(cause, ValidationError) and key:
        kind = next((word for name, word in _KINDS.items() if name in str(cause)), None)
        reason = f"must be {kind}" if kind else f"is not valid: {str(cause).splitlines()[0]}"
        return f"{key} is {cause.value!r}, but {reason}"
    if re.search(r"@experiment|Key 'experiment' not in", text):
        return "an experiment's file must have the line '# @package _global_' above its keys"
    if unknown := re.search(r"Could not override '([^']*)'|Key '([^']*)' not in", text):
        return unknown_key(unknown[1] or key or unknown[2], keys())
    if twice := re.match(r"Multiple values for (\S+)\.|Could not append .* at '([^']*)'", text):
        return f"{twice[1] or twice[2]} has a value already; to change it, leave out the +"
    if deleted := re.search(r"override ~(\S+)", text):
        return f"{deleted[1]} cannot be deleted, since every run needs it"
    if "Error resolving interpolation '${forward}/${parameterisation}'" in text:
        return "forward and parameterisation cannot be deleted, since every run needs them"
    if "Ambiguous value" in text:
        return f"{text.splitlines()[0]}: add -m to sweep over the values, or put quotes round it"
    if isinstance(error, UnicodeError):
        return f"a config file is not UTF-8 text; save it as that ({error})"
    return " ".join(f"{text} {'' if cause is error else cause}".split())
