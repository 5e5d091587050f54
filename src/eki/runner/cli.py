"""eki-run. This front end checks every job before Hydra or anything else writes a file."""

import gc
import os
import re
import sys
from argparse import Namespace

import eki
from eki.base.cores import ONE_BLAS_THREAD
from eki.runner.console import interruption

_HELP = """\
eki-run: ensemble Kalman inversion with nothing to tune

  eki-run +experiment=eit_smooth J=200                  run an experiment
  eki-run -m +experiment=eit_smooth J=100,200 rho=0.5   sweep
  eki-run resume=outputs/eit_smooth/DATE_TIME           continue a run or a sweep

Keys:
  J                 ensemble size
  seeds, seed       how many runs, and the first one's number
  regulariser       {regulariser}
  rho               LM's parameter; given alone, it selects lm
  update            {update}
  refine            auto, true or false: go on to draws that the model has checked
  max_model_runs    the cap on each seed's model runs
  max_iterations    the cap (100, unless the rule needs more)
  workers           cores to use (all)
  executor          {executor}
  store.ensembles   all, first, final or none
  hydra.run.dir     the output folder (hydra.sweep.dir for a sweep)

Flags:
  -m, --multirun    sweep over comma-separated values
  --dry-run         check the settings and say how much disk they need
  --trial           run your model once, and show what was written and read
  --cfg job         show every key of the composed config
  --version         show the version
  --hydra-help      Hydra's own flags, such as tab completion
"""


def main() -> None:
    interruption.end_on_signals()
    gc.disable()  # Until the problems are built: searching the imports for garbage slows the start.
    os.environ.update(ONE_BLAS_THREAD | dict(os.environ))
    from eki.base.messages import run_command

    sys.exit(run_command(lambda: _dispatch(_arguments())))


def _arguments() -> Namespace:
    from hydra._internal.utils import get_args_parser

    if "--version" in sys.argv:
        print(f"eki {eki.__version__}")
        sys.exit(0)
    parser = get_args_parser()
    parser.prog = "eki-run"
    parser.add_argument("--dry-run", action="store_true", help="Check the settings, and stop")
    parser.add_argument("--trial", action="store_true", help="Run the model once, and show it")
    # Intermixed parsing would otherwise format the usage, which loads every Hydra plugin.
    parser.usage = "eki-run [-m] [--dry-run] [--trial] [--cfg job] [key=value ...]"
    return parser.parse_intermixed_args(namespace=Namespace(parser=parser))


def _dispatch(arguments: Namespace) -> int:
    from eki.runner.config.composer import Composer
    from eki.runner.config.overrides import key_of, parsed, replacing_priors, tidied
    from eki.runner.config.planning import plan_runs, with_rho
    from eki.runner.config.resuming import plan_resume

    folders = [folder for folder in (arguments.config_path, arguments.config_dir) if folder]
    composer = Composer(folders, arguments.config_name)
    hydra, name = composer.hydra, composer.config_name
    if arguments.shell_completion:
        # Hydra parses the line again, and would print its usage for a flag that it does not know.
        line = os.environ["COMP_LINE"] = re.sub(
            " --(dry-run|trial)(?= )", "", os.environ.get("COMP_LINE", "")
        )
        if not line.rpartition(" ")[2].startswith("-"):
            hydra.shell_completion(name, arguments.overrides)
        return 0
    if arguments.hydra_help:
        hydra.hydra_help(name, arguments.parser, arguments)
        return 0
    overrides = [tidied(override, arguments.multirun) for override in arguments.overrides]
    if arguments.cfg or arguments.info:
        for sweep in (o for o in overrides if parsed(o).is_sweep_override()):
            raise eki.InputError(f"{sweep} is a sweep, but --cfg and --info show one job")
        overrides = replacing_priors(with_rho(composer, overrides)[0])
        with composer.plain_errors():
            if arguments.cfg:
                hydra.show_cfg(name, overrides, arguments.cfg, arguments.package, arguments.resolve)
            else:
                hydra.show_info(arguments.info, name, overrides)
        return 0
    if arguments.help or not (overrides or arguments.config_name):
        groups = {g: ", ".join(composer.options(g)) for g in ("regulariser", "update", "executor")}
        print(
            _HELP.format(**groups) if arguments.help else "Run one with eki-run +experiment=NAME.\n"
        )
        print("Experiments:")
        for experiment in composer.options("experiment"):
            print(f"  {experiment:<25} {composer.description(experiment)}")
        return 0

    resuming = "resume" in map(key_of, overrides)
    plan = (
        plan_resume(composer, overrides)
        if resuming
        else plan_runs(composer, overrides, arguments.multirun)
    )
    if arguments.trial:
        from eki.runner.config.set_ups import build_set_ups
        from eki.runner.trial import trial

        gc.enable()
        return trial(build_set_ups(plan.jobs), plan.root)
    from eki.runner.command import execute

    return execute(plan, composer, arguments.dry_run)
