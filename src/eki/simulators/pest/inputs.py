"""A member's values, as the model's input files."""

import logging
from collections.abc import Mapping
from math import inf
from pathlib import Path

from eki.base import InputError, listing, suggestion
from eki.simulators.pest.case import Case
from eki.simulators.pest.numbers import Style, fit_number
from eki.simulators.pest.parameters import Parameter
from eki.simulators.pest.templates import Space, Template

_COARSE = 1e-3  # A rounding error, relative to the value.


class InputWriter:
    """A parameter is written the same everywhere, so its narrowest space decides its digits."""

    def __init__(self, case: Case, templates: Mapping[str, Template]) -> None:
        self._templates, self._parameters = templates, case.parameters
        self._narrowest: dict[str, tuple[Path, Space]] = {}
        for template in templates.values():
            for space in template.spaces:
                if space.name not in case.parameters:
                    raise InputError(
                        f"{template.path}, line {space.line}: {case.path.name} has no parameter "
                        f"{space.name!r}. {suggestion(space.name, case.parameters)}"
                    )
                known = self._narrowest.get(space.name)
                if known is None or space.width < known[1].width:
                    self._narrowest[space.name] = template.path, space
        point = "dpoint" not in case.control or case.control["dpoint"].text.lower() != "nopoint"
        self._style = Style(point, not case.is_on("tpl_force_decimal"))
        self._zeros = case.is_on("fill_tpl_zeros")
        self._warn(case.path)

    def __call__(self, values: Mapping[str, float]) -> dict[str, bytes]:
        numbers = {name: self._number(name, values[name]) for name in self._narrowest}
        return {name: own.fill(numbers, self._zeros) for name, own in self._templates.items()}

    def _number(self, name: str, value: float) -> str:
        (path, space), own = self._narrowest[name], self._parameters[name]
        ends = (
            sorted([_seen(own, own.low), _seen(own, own.high)]) if own.adjustable else [-inf, inf]
        )
        if (text := fit_number(_seen(own, value), space.width, self._style, *ends)) is None:
            raise InputError(
                f"{path}, line {space.line}: {name} is {_seen(own, value):g}, which does not fit "
                f"its space of {space.width} characters"
            )
        return text

    def _warn(self, control: Path) -> None:
        log = logging.getLogger("eki")
        reach = self._narrowest.keys() | {self._parameters[name].parent for name in self._narrowest}
        if absent := [name for name in self._parameters if name not in reach]:
            log.warning(
                "%s: no template has %s, so the model never sees it.", control, listing(absent)
            )
        if coarse := [name for name in self._narrowest if self._is_coarse(name)]:
            log.warning(
                "%s: the templates' spaces for %s are so narrow that rounding changes the values "
                "by over %g%%. Widen them if the model allows.",
                *(control, listing(coarse), 100 * _COARSE),
            )

    def _is_coarse(self, name: str) -> bool:
        own = self._parameters[name]
        self._number(name, own.initial)
        # The initial value is often round, so try some of the kind that members have.
        factors = [1] if own.transform == "fixed" else [1.0123456, 1.0456789, 0.9876543]
        values = [_seen(own, own.initial * factor) for factor in factors]
        texts = [fit_number(value, self._narrowest[name][1].width, self._style) for value in values]
        return any(
            text is None or abs(float(text) - value) > _COARSE * abs(value)
            for text, value in zip(texts, values, strict=True)
        )


def _seen(parameter: Parameter, value: float) -> float:
    return value * parameter.scale + parameter.offset
