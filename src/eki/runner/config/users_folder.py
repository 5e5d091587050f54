"""A user's folder of configs, with its files as editors save them."""

import io
import re
from pathlib import Path

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.plugins.config_source import ConfigLoadError, ConfigResult
from omegaconf import OmegaConf

from eki.base import InputError
from eki.files.text import read_text
from eki.runner.config.as_typed import with_quotes

_PACKAGE = re.compile(r"^(?:---)?\s*#+\s*@package\s+([^\s#]+)", re.MULTILINE)
_QUOTED_OR_COMMENT = re.compile(r"""(?<!\w)('[^']*'|"(\\.|[^"\\])*")|(?<!\S)#.*""")
_ODD_SPACE = "[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000]"
# YAML takes these for letters. Between two words, one may well be part of a file's name.
_MISPLACED_SPACE = re.compile(rf"(?<![\w.]){_ODD_SPACE}|{_ODD_SPACE}(?![\w.])")


class UsersFolder(FileConfigSource):
    @staticmethod
    def scheme() -> str:
        return "user"

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.exists():
            raise ConfigLoadError(f"{path} does not exist")
        text = read_text(path)
        _refuse_odd_spaces(path, text)
        try:
            if isinstance(yaml.compose(text, yaml.SafeLoader), yaml.ScalarNode) and _has_words(
                text
            ):
                raise InputError(f"{path} has no keys; write 'key: value', with the space")
            config = OmegaConf.load(io.StringIO(with_quotes(text)))
        except yaml.YAMLError as error:
            raise InputError(_explained(path, error)) from None
        return ConfigResult(self.provider, self.full_path(), config, {"package": _package(text)})


def misnamed(path: Path) -> str:
    """Say so, if a file that is meant to be this config has an ending that Hydra does not read."""
    near = [path.with_suffix(end) for end in (".yml", ".YAML", ".YML", ".yaml.txt", ".yml.txt")]
    found = [] if path.exists() else [other for other in near if other.is_file()]
    return f"{found[0]} is not read, since its name must end in .yaml; rename it" if found else ""


def _opening(text: str) -> str:
    """Return the comments and marks that come before the first key."""
    lines = text.split("\n")
    keys = (i for i, line in enumerate(lines) if not re.match(r"\s*(#|$)|---|%", line))
    return "\n".join(lines[: next(keys, len(lines))])


def _has_words(text: str) -> bool:
    return _opening(text) != text


def _package(text: str) -> str | None:
    found = _PACKAGE.search(_opening(text))
    return found[1] if found else None


def _refuse_odd_spaces(path: Path, text: str) -> None:
    for number, line in enumerate(text.split("\n"), start=1):
        if odd := _MISPLACED_SPACE.search(_QUOTED_OR_COMMENT.sub("x", line)):
            raise InputError(
                f"{path}, line {number}: there is a no-break space or the like "
                f"(U+{ord(odd[0]):04X}), as web pages have; type an ordinary space in its place"
            )


def _explained(path: Path, error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{path} is not YAML: {str(error).splitlines()[0]}"
    where = f"{path}, line {error.problem_mark.line + 1}"
    if r"'\t'" in str(error.problem):
        return f"{where}: there is a tab, which YAML does not allow; use spaces"
    if "escape" in str(error.problem):
        return f"{where}: a backslash is special between double quotes; use single quotes"
    began = f" ({error.context} from line {mark.line + 1})" if (mark := error.context_mark) else ""
    return f"{where}: {error.problem}{began}"
