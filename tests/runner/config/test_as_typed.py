"""A command's arguments reach it as they were typed."""

import pytest
from support import write_experiment

from eki.runner.config.composer import Composer
from eki.runner.config.overrides import tidied

WORDS = ["010", "1.10", "1:30", "1e3", "0x1F", "1_000", "+5", "-0", ".5", "5.", "true", "4", "0.25"]


def composed(*overrides):
    composer = Composer()
    overrides = [tidied(override, False) for override in ("+experiment=mine", *overrides)]
    return composer.resolved(composer.compose(overrides))


def test_arguments_in_a_file_are_text_and_interpolations_still_work(here):
    typed = [*WORDS, "no", "null", "~"]
    write_experiment("command", f"command: [run, '${{J}}', {', '.join(typed)}]", "a: 1.10", J=7)
    config = composed()
    assert list(map(str, config["forward"]["command"])) == ["run", "7", *typed]
    assert config["forward"]["command"][-5:-3] == [4, 0.25]
    assert config["parameterisation"]["priors"] == {"a": 1.1}


def test_a_fixed_value_is_never_read_in_another_base(here):
    write_experiment("command", "command: [run]", "gauge: 0120, start: 6:30, n: 07", J=7)
    assert composed()["parameterisation"]["priors"] == {"gauge": "0120", "start": "6:30", "n": 7}


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        (f"forward.command=[{', '.join(WORDS)}]", WORDS),
        ("forward.command.1=2.50", ["run", "2.50"]),
    ],
)
def test_arguments_on_the_command_line_are_text(here, override, expected):
    write_experiment("command", "command: [run, x]", "a: 1", J=7)
    assert list(map(str, composed(override)["forward"]["command"])) == expected
