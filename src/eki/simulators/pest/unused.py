"""Naming all that a control file asks for and does not get."""

import logging
from collections.abc import Iterator

from eki.base import listing
from eki.simulators.pest.case import COVARIANCE_OPTIONS, Case

_HONOURED = {
    *COVARIANCE_OPTIONS,
    "par_sigma_range",
    "enforce_tied_bounds",
    "tpl_force_decimal",
    "fill_tpl_zeros",
    "additional_ins_delimiters",
    "forecasts",  # Every output is predicted.
    "predictions",
}
_INSTEAD = {
    "ies_num_reals": "J",
    "ies_par_en": "parameterisation.initial_ensemble",
    "ies_parameter_ensemble": "parameterisation.initial_ensemble",
    "ies_localizer": "update.localisation",
    "max_run_fail": "forward.retries",
    "overdue_giveup_minutes": "forward.timeout",
    "noptmax": "max_iterations, or --trial for one run",
    "random_seed": "seed",
}
# Columns of external tables that mean something to PEST++. Any others are the user's own notes.
_PARAMETER_COLUMNS = {"mean", "cycle", "state_par_link"}
_OBSERVATION_COLUMNS = {
    "lower_bound",
    "upper_bound",
    "greater_than",
    "less_than",
    "link_to",
    "drop_violations",
    "cycle",
    "state_par_link",
}


def name_unused(case: Case) -> None:
    if based := case.unused_sections.get("svd assist"):
        raise based[0].refusal(
            "this is an SVD-assist case, whose super parameters only PEST can turn into the "
            f"model's own. Run the case that it was made from, {based[0].text}"
        )
    log = logging.getLogger("eki")
    if case.control_lines:
        log.info(
            "%s: the settings of PEST's own solver (NOPTMAX, lambdas, change limits and the "
            "parameter groups' derivatives) have no part here.",
            case.path,
        )
    for sentence in _unused(case):
        log.warning("%s: %s", case.path, sentence)


def _unused(case: Case) -> Iterator[str]:
    sections = [
        f"'* {title}'" for title in case.unused_sections if not title.startswith("parameter groups")
    ]
    if sections:
        yield f"these sections are not used: {listing(sections, len(sections))}."
    options = [
        name + (f" (see {_INSTEAD[name]})" if name in _INSTEAD else "")
        for name in case.options
        if name not in _HONOURED
    ]
    if options:
        yield f"these options are not used: {listing(options, len(options))}."
    columns = {
        key for own in case.parameters.values() for key in _PARAMETER_COLUMNS & own.row.cells.keys()
    }
    columns |= {
        key
        for own in case.observations.values()
        for key in _OBSERVATION_COLUMNS & own.row.cells.keys()
    }
    if columns:
        yield f"these columns of its tables are not used: {listing(sorted(columns), 20)}."
    if case.mode in ("prediction", "pareto"):
        yield f"{case.mode} mode is not supported. The posterior is found, with every forecast's."
    if any(
        word.lower().startswith("obsreref") for line in case.control_lines for word in line.words
    ):
        yield "observation re-referencing is not supported, and every run uses the plain command."
    equations = sum(bool(own.terms) for own in case.observations.values())
    for key, found in (
        ("npar", len(case.parameters)),
        ("nobs", len(case.observations) - equations),
        ("nprior", equations),
    ):
        if case.count(key) not in (None, found):
            yield f"{key.upper()} is {case.count(key)}, but {found} are listed, and all are read."
