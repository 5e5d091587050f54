"""eki-run. This front end checks every job before Hydra or anything else writes a file."""

import gc
import os
import sys
from argparse import Namespace

from eki.base.cores import thread_settings
from eki.runner.config.flags import check_flags, make_parser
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
    os.environ.update(thread_settings())
    from eki.base.messages import run_command

    sys.exit(run_command(lambda: _dispatch(make_parser().parse_intermixed_args())))


def _dispatch(arguments: Namespace) -> int:
    from eki.runner.config.composer import Composer
    from eki.runner.config.hydra_keys import check_hydras_keys
    from eki.runner.config.overrides import key_of, tidied
    from eki.runner.config.planning import plan_runs
    from eki.runner.config.resuming import plan_resume
    from eki.runner.config.showing import complete, show_config

    check_flags(arguments)
    folders = [folder for folder in (arguments.config_path, arguments.config_dir) if folder]
    composer = Composer(folders, arguments.config_name)
    if arguments.shell_completion:
        complete(composer, arguments.overrides)
        return 0
    if arguments.hydra_help:
        composer.hydra.hydra_help(composer.config_name, make_parser(), arguments)
        return 0
    overrides = [tidied(override, arguments.multirun) for override in arguments.overrides]
    if arguments.cfg or arguments.info:
        show_config(composer, overrides, arguments)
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
    with composer.plain_errors():
        check_hydras_keys(plan.hydra)
    if arguments.trial:
        from eki.runner.config.set_ups import build_set_ups
        from eki.runner.trial import trial

        gc.enable()
        return trial(build_set_ups(plan.jobs), plan.root)
    from eki.runner.command import execute

    return execute(plan, composer, arguments.dry_run)
