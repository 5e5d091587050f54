"""Keeping text that YAML, or Hydra's grammar, would turn into a different number."""

import re
from collections.abc import Iterator

import yaml

# YAML 1.1 reads 010 in base 8, and 1:30 in base 60.
_OTHER_BASE = re.compile(r"[-+]?(0+[1-7][0-7]+|[1-9][0-9]*(:[0-5]?[0-9])+|\d+(:\d+)+\.\d*)")
_PLAIN_NUMBER = re.compile(r"0|-?[1-9][0-9]*|-?(0|[1-9][0-9]*)\.[0-9]+")
_ITEM = re.compile(r"""'(?:\\.|[^'])*'|"(?:\\.|[^"])*"|\$\{[^}]*\}|[^\[\],\s][^\[\],]*""")
_NOT_TEXT = re.compile(r"[-+]?([0-9_.]+(e[-+]?[0-9_]+)?|inf|nan)|true|false|null", re.IGNORECASE)


def with_quotes(text: str) -> str:
    """Quote what would not come back from YAML as it was typed.

    >>> with_quotes("{command: [run, 4, 1.10, no], start: 1:30, sd: 1.10}")
    "{command: ['run', 4, '1.10', 'no'], start: '1:30', sd: 1.10}"
    """
    nodes = _changed(yaml.compose(text, yaml.SafeLoader), (), set())
    for end, value in sorted({(node.end_mark.index, node.value) for node in nodes}, reverse=True):
        if value and text.endswith(value, 0, end) and "'" not in value:
            text = f"{text[: end - len(value)]}'{value}'{text[end:]}"
    return text


def quoted_arguments(value: str) -> str:
    """Do the same for a command, or one of its arguments, on eki-run's own command line.

    >>> quoted_arguments("[run, 4, 1.10,'1,2.0',true]")
    "[run, 4, '1.10','1,2.0','true']"
    """

    def quoted(match: re.Match[str]) -> str:
        word = match[0].strip()
        return f"'{word}'" if _NOT_TEXT.fullmatch(word) and not _comes_back(word) else match[0]

    return _ITEM.sub(quoted, value)


def _changed(node: object, keys: tuple[str, ...], above: set[int]) -> Iterator[yaml.ScalarNode]:
    if id(node) in above:  # An alias of its own parent.
        return
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield from _changed(value, (*keys, str(key.value)), above | {id(node)})
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _changed(item, (*keys, "[]"), above | {id(node)})
    elif isinstance(node, yaml.ScalarNode) and node.style is None:
        argument = keys in (("command", "[]"), ("forward", "command", "[]"))
        if _OTHER_BASE.fullmatch(node.value) or (argument and not _comes_back(node.value)):
            yield node


def _comes_back(word: str) -> bool:
    """Such a number stays one, so that stored results keep their identity."""
    return bool(_PLAIN_NUMBER.fullmatch(word)) and ("." not in word or str(float(word)) == word)
