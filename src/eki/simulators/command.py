"""An external program as the forward model."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from eki.base import InputError, Inputs, require, require_count, require_positive
from eki.files.digests import digest, file_digest
from eki.files.text import LARGEST_TEXT, check_file, read_text
from eki.forward.protocol import MemberFailure, Simulator
from eki.simulators import leftovers
from eki.simulators.command_outputs import read_outputs
from eki.simulators.process_groups import describe_exit, kill_group
from eki.simulators.templates import fill


class Command(Simulator):
    """Runs a program, without a shell, in a fresh folder that holds ``parameters.json``.

    Parameters
    ----------
    command
        The program and its arguments, which may hold placeholders. One that names a file in the
        working directory is made absolute.
    templates
        Files whose placeholders are filled for each member. ``.template`` is cut from the name.
    files
        Files that are copied as they are.
    outputs
        The file in which the program leaves its numbers.
    column
        If that file is a table, such as of times and values, the column to take, counted from 1.
    timeout
        Seconds that one run may take.
    """

    def __init__(
        self,
        *,
        command: Sequence[str | float],
        templates: Sequence[str] = (),
        files: Sequence[str] = (),
        outputs: str = "outputs.txt",
        column: int | None = None,
        timeout: float | None = None,
        retries: int = 0,
    ) -> None:
        require(command and not isinstance(command, str), "command", command, "a list of arguments")
        require_count("retries", retries, least=0)
        if timeout is not None:
            require_positive(timeout=timeout)
        if column is not None:
            require_count("column", column)
        self._outputs, self._column, self._timeout, self.retries = outputs, column, timeout, retries
        self._templates = {
            Path(name).name.removesuffix(".template"): _read_template(Path(name))
            for name in templates
        }
        self._files = {Path(name).name: _read_file(Path(name)) for name in files}
        own = [*self._templates, *self._files, "parameters.json", outputs]
        distinct = len(set(own)) == len(templates) + len(files) + 2
        require(distinct, "files", [*templates, *files], "named unlike each other and the outputs")
        self._command = [
            str(Path(word).absolute())
            if os.path.normpath(word) not in own and _is_file(word)
            else word
            for word in map(str, command)
        ]
        named = [*templates, *files, *filter(_is_file, self._command)]
        self.version = digest(*(file_digest(Path(name)).encode() for name in named))
        program = self._command[0]
        runnable = os.path.normpath(program) in own or shutil.which(program)
        require(
            runnable, "command[0]", str(command[0]), "a program on the PATH, or an executable file"
        )

    def check(self, inputs: Inputs) -> None:
        """Refuse a placeholder that no parameter fills."""
        self._filled(inputs)

    def simulate(self, inputs: Inputs) -> object:
        folder = Path(tempfile.mkdtemp(prefix="eki-"))
        leftovers.folders.add(folder)
        self._last_folder = folder
        command, files = self._filled(inputs)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        for name, (content, mode) in self._files.items():
            (folder / name).write_bytes(content)
            (folder / name).chmod(mode)
        self._run(command, folder)
        try:
            return read_outputs(folder / self._outputs, self._column)
        except InputError as error:
            raise MemberFailure(str(error).replace(f"{folder}{os.sep}", "")) from None

    def finish(self, keep: Path, failed: bool) -> None:
        """Delete the last member's folder, after copying it to ``keep`` if it failed."""
        shutil.rmtree(keep, ignore_errors=True)  # An earlier try's.
        if failed:
            shutil.copytree(self._last_folder, keep, symlinks=True)
        shutil.rmtree(self._last_folder, ignore_errors=True)
        leftovers.folders.discard(self._last_folder)

    def _filled(self, inputs: Inputs) -> tuple[list[str], dict[str, bytes]]:
        values = inputs if isinstance(inputs, Mapping) else {"field": inputs}
        files = {
            name: fill(text, values, name).encode(errors="surrogateescape")
            for name, text in self._templates.items()
        }
        files["parameters.json"] = json.dumps(values, default=np.ndarray.tolist).encode()
        return [fill(word, values, "forward.command") for word in self._command], files

    def _run(self, command: list[str], folder: Path) -> None:
        """The timeout is kept here, and not as a deadline, so that the folder can be saved."""
        with (folder / "stdout.txt").open("wb") as out, (folder / "stderr.txt").open("wb") as err:
            with leftovers.starting:
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
                leftovers.groups.add(process.pid)
            # Popen.wait polls when it has a timeout, which would leave the worker idle.
            waiter = threading.Thread(target=process.wait, daemon=True)
            waiter.start()
            waiter.join(self._timeout)
            timed_out = waiter.is_alive()
            kill_group(process.pid)  # Also what a finished program left in the background.
            waiter.join()
            leftovers.groups.discard(process.pid)
        if timed_out:
            raise MemberFailure(f"timed out after {self._timeout:g} s")
        if process.returncode:
            said = _tail(folder / "stderr.txt") or _tail(folder / "stdout.txt")
            raise MemberFailure(f"the command {describe_exit(process.returncode)}\n{said}".strip())


def _is_file(word: str) -> bool:
    return os.path.isfile(word)  # noqa: PTH113 - unlike Path's, it takes a word of any length


def _read_file(path: Path) -> tuple[bytes, int]:
    check_file(path, LARGEST_TEXT)
    return path.read_bytes(), path.stat().st_mode


def _read_template(path: Path) -> str:
    """Keep the bytes and line ends that the simulator expects. Only UTF-16 becomes UTF-8."""
    content = _read_file(path)[0]
    return read_text(path) if b"\0" in content else content.decode("utf-8-sig", "surrogateescape")


def _tail(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 1000))
        return re.sub(r"[\x00-\x08\x0b-\x1f]", "", file.read().decode(errors="replace")).strip()
