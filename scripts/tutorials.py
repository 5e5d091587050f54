"""Follow the tutorials as a reader would, and write what they print and draw into their pages.

In a page, a block after "as `NAME`:" is saved under that name, and each line of a ``console``
block that starts with "$ " is run. A picture's title is the file that it is copied from.
"""

import contextlib
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

PAGES = sorted((Path(__file__).resolve().parents[1] / "docs" / "tutorials").glob("*.md"))

Run = Callable[[list[str], str], str]
"""From a command's words and what the page shows under it, to what it prints."""

_BLOCK = re.compile(r"(?:as `(?P<file>[^`]+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```", re.DOTALL)
_COMMAND = re.compile(r"^\$ (?P<typed>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.MULTILINE)
_PICTURE = re.compile(r'!\[[^\]]*\]\((\S+) "(\S+)"\)')
# These lines depend on the machine, and on how busy it is.
_PASSING = re.compile(r"Compiling for|The results need about|\d+/\d+ seeds")
_WIDEST = 1200


def follow(page: Path, run: Run) -> str:
    """Do the page's steps in the working directory, and return it with their new output."""

    def command(found: re.Match) -> str:
        words = shlex.split(found["typed"].replace("\\\n", ""))
        return f"$ {found['typed']}\n{run(words, found['shown'])}"

    def block(found: re.Match) -> str:
        if found["file"]:
            Path(found["file"]).parent.mkdir(parents=True, exist_ok=True)
            Path(found["file"]).write_text(found["text"], encoding="utf-8")
        if found["kind"] != "console":
            return found[0]
        return f"```console\n{_COMMAND.sub(command, found['text'])}```"

    return _BLOCK.sub(block, page.read_text(encoding="utf-8"))


def pictures(page: Path) -> dict[Path, Path]:
    """Return the file that each of the page's pictures is a copy of."""
    found = _PICTURE.findall(page.read_text(encoding="utf-8"))
    return {page.parent / shown: Path(drawn) for shown, drawn in found}


def tidied(printed: str) -> str:
    kept = [line.rstrip() for line in printed.splitlines() if not _PASSING.match(line)]
    return re.sub(r"\n{3,}", "\n\n", "".join(f"{line}\n" for line in kept))


def printed_by(words: list[str], shown: str = "") -> str:
    program = Path(sys.executable).with_name(words[0])
    done = subprocess.run(
        [program if program.exists() else words[0], *words[1:]],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"{shlex.join(words)} failed:\n{done.stdout}")
    return tidied(done.stdout)


def main() -> None:
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(follow(page, printed_by), encoding="utf-8")
            for shown, drawn in pictures(page).items():
                picture = Image.open(drawn).convert("RGB")
                picture.thumbnail((_WIDEST, _WIDEST), Image.Resampling.LANCZOS)
                picture.save(shown, optimize=True)
        print(f"Wrote {page}. Check that its prose still agrees with its output.")


if __name__ == "__main__":
    main()
