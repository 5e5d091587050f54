"""Hydra, set up with our configs and the user's."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eki.base import InputError
from eki.runner.config.as_typed import UsersFolder
from eki.runner.config.built_in import BUILT_IN, EXAMPLES
from eki.runner.config.explanations import explain
from eki.runner.config.overrides import key_of, replacing_priors
from eki.runner.config.schema import GROUPS, Schema, flatten


class Composer:
    """Composes configs. A file in ``config_dirs`` or in ./conf wins over a built-in one."""

    def __init__(self, config_dirs: Sequence[str] = (), config_name: str | None = None) -> None:
        version.setbase("1.3")
        ConfigStore.instance().store(name="eki_schema", node=Schema)
        OmegaConf.register_new_resolver("example", lambda name: str(EXAMPLES / name), replace=True)
        for folder in config_dirs:
            if not Path(folder).is_dir():
                raise InputError(f"the config folder {folder} does not exist")
        own = [
            Path(folder).absolute() for folder in (*config_dirs, "conf") if Path(folder).is_dir()
        ]
        self._folders = [*own, BUILT_IN]
        search = create_config_search_path(f"file://{BUILT_IN}")
        SourcesRegistry.instance().register(UsersFolder)
        for path in reversed(own):
            search.prepend("user", f"{UsersFolder.scheme()}://{path}")
        GlobalHydra.instance().clear()
        self.hydra = Hydra.create_main_hydra2(task_name="eki-run", config_search_path=search)
        self.config_name = config_name or "config"
        self._composed: dict[tuple[object, ...], DictConfig] = {}
        for path in filter(Path.exists, (folder / f"{self.config_name}.yaml" for folder in own)):
            if OmegaConf.get_type(self.compose([])) is not Schema:
                raise InputError(
                    f"{path} takes the place of eki's own config.yaml, but its defaults do not "
                    "start with eki_schema; rename it"
                )

    def options(self, group: str) -> list[str]:
        return self.hydra.config_loader.get_group_options(group)

    def description(self, experiment: str) -> str:
        """Return the first comment of an experiment's file."""
        paths = (folder / "experiment" / f"{experiment}.yaml" for folder in self._folders)
        text = next((path.read_text("utf-8", "replace") for path in paths if path.is_file()), "")
        return next(iter(re.findall(r"^# *([^@ ].*)", text, re.MULTILINE)), "")

    def compose(self, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        """Composing takes a tenth of a second, so equal calls share their result."""
        if (key := (mode, *overrides)) not in self._composed:
            with self.plain_errors(overrides):
                prepared = replacing_priors(overrides)
                self._composed[key] = self.hydra.compose_config(self.config_name, prepared, mode)
        return self._composed[key]

    def resolved(self, config: DictConfig) -> dict[str, Any]:
        with self.plain_errors():
            job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
            plain: Any = OmegaConf.to_container(job, resolve=True, throw_on_missing=True)
        return dict(plain)

    @contextmanager
    def plain_errors(self, overrides: Sequence[str] = ()) -> Iterator[None]:
        try:
            yield
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeError) as error:
            raise InputError(explain(error, self.options, lambda: self._keys(overrides))) from None
        except ValueError as error:  # Hydra raises these for a malformed defaults list.
            raise InputError(str(error)) from None

    def _keys(self, overrides: Sequence[str]) -> set[str]:
        known = {*GROUPS, "experiment", *vars(Schema())}
        try:
            choices = [o for o in overrides if key_of(o) in (*GROUPS, "experiment")]
            config: Any = self.hydra.compose_config(self.config_name, choices, RunMode.RUN)
            known |= {k for k in flatten(OmegaConf.to_container(config)) if "hydra" not in k}  # type: ignore[arg-type]
        except (HydraException, OmegaConfBaseException):
            pass  # The bad key is in one of those files.
        return known
