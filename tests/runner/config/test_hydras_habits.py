"""What Hydra's users type without thinking."""

import re
import shlex
from pathlib import Path

import pytest
import yaml
from support import MINE, SMOOTH, UNREFINED, Linear, eki_run

import eki
from eki.runner.config.building import Builder
from eki.runner.config.composer import Composer
from eki.runner.config.overrides import tidied
from eki.runner.config.planning import plan_runs

HEADER = "# @package _global_\n"


def plan(line):
    words = shlex.split(line)
    sweeps = "-m" in words
    return plan_runs(Composer(), [tidied(word, sweeps) for word in words if word != "-m"], sweeps)


def save(text, name="mine.yaml", encoding="utf-8"):
    Path("conf/experiment").mkdir(parents=True, exist_ok=True)
    Path("conf/experiment", name).write_bytes(text.encode(encoding))


def test_a_glob_sweeps_over_the_options_that_it_matches(here):
    jobs = plan("-m regulariser=glob(lm*) hydra.sweep.subdir=${hydra.job.num}").jobs
    assert [(job.folder.name, job.names["regulariser"]) for job in jobs] == [
        ("0", "lm"),
        ("1", "lm_tempered"),
    ]


def test_the_environment_gives_what_typing_gives(here, monkeypatch):
    monkeypatch.setenv("TASK", "12")
    typed = plan("seed=12 forward.rings=12 J=30").jobs[0]
    task = "${oc.env:TASK}"
    own = plan(f"seed={task} forward.rings={task} J=${{oc.env:UNSET,30}} hydra.run.dir=o/${{seed}}")
    assert (own.jobs[0].settings, own.root) == (typed.settings, Path("o/12"))


def test_each_job_sees_its_own_hydra_keys(here):
    jobs = plan(
        "-m J=10,20 rho=0.5 seed=${hydra:job.num} hydra.sweep.subdir=${hydra.job.override_dirname} "
        "hydra.job.config.override_dirname.exclude_keys=[seed] "
        "hydra.sweep.dir=${hydra:runtime.cwd}/${hydra:runtime.choices.regulariser}"
    ).jobs
    assert [(job.folder, job.seeds[0]) for job in jobs] == [
        (here / "lm/J=10,rho=0.5", 0),
        (here / "lm/J=20,rho=0.5", 1),
    ]


def test_a_config_yaml_of_ones_own_keeps_our_names_for_folders(here):
    ours = (Path(eki.__file__).parents[2] / "conf/config.yaml").read_text()
    (here / "conf").mkdir()
    (here / "conf/config.yaml").write_text(re.sub(r"    subdir:.*\n", "", ours))
    assert [job.folder.name for job in plan("-m J=10,20").jobs] == ["J-10", "J-20"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-m J=range(10,5)", "J=range(10,5) has no values"),
        ("-m regulariser=glob(zz*)", "glob matches the names"),
        ("-m J=interval(10,20)", "is continuous"),
        ("-m hydra.job.name=a,b", "all jobs share"),
        ("~J", "J has been deleted"),
        ("~store", "store has been deleted"),
        ("~store.form", "store.form cannot be deleted"),
        ("~forward", "cannot be deleted"),
        ("+J=3", "leave out the +"),
        ("seed=${oc.env:UNSET}", "seed cannot be filled in: Environment variable 'UNSET'"),
        ("+log=${hydra:runtime.output_dir}/log", "chosen after the settings"),
        ("+log=${hydra:runtime.cdw}/log", "no key hydra.runtime.cdw"),
        ("hydra.job.env_copy=[UNSET]", "'UNSET', which is not set"),
        ("-m J=10,20 hydra.sweep.subdir=${seed}", "two different jobs in 0"),
        ("-m J=10,20 hydra.sweep.subdir=../${J}", "outside hydra.sweep.dir"),
        ("-m J=10,20 hydra.sweep.subdir=${K}", "'K' not found"),
        ("+experiment=conf/experiment/mine.yaml", "not its path"),
        ("-m +hydra.sweeper.params.J=10,20", "belongs in an experiment's file"),
        ("-m hydra.sweeper.params={J:10}", "belongs in an experiment's file"),
        ("~hydra/launcher", "cannot be deleted"),
        ("hydra.run.dir=null", "names no folder"),
        ("hydra.launcher.n_jobs=2", "Each hydra/launcher has keys of its own"),
        ("hydra.job.nam=a", "Did you mean 'hydra.job.name'?"),
    ],
)
def test_what_makes_no_sense_is_refused(here, line, words):
    with pytest.raises(eki.InputError, match=re.escape(words)):
        plan(line)


@pytest.mark.parametrize(
    ("opening", "encoding"),
    [
        (HEADER, "utf-8-sig"),
        (HEADER, "utf-16"),
        ("# Débit\n\n" + HEADER, "cp1252"),
        ("%YAML 1.1\n---\n" + HEADER, "utf-8"),
        (f"# {'a licence ' * 80}\n#@package _global_  # as the manual says\n---\n", "utf-8"),
    ],
)
def test_an_experiment_is_read_as_editors_save_it(here, opening, encoding):
    save((opening + "J: 17  # a\u00a0 note\n").replace("\n", "\r\n"), encoding=encoding)
    assert plan("+experiment=mine").jobs[0].config["J"] == 17


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ("J: 17", "mine.yml", "mine.yml is not read, since its name must end in .yaml"),
        ("forward:\n\trings: 5", "mine.yaml", "mine.yaml, line 3: there is a tab"),
        ("J:\u00a017", "mine.yaml", "mine.yaml, line 2: there is a no-break space"),
        ("forward:\n\u00a0 rings: 5", "mine.yaml", "mine.yaml, line 3: there is a no-break space"),
        ('data: {path: "C:\\Users"}', "mine.yaml", "line 2: a backslash is special"),
    ],
)
def test_an_experiment_that_cannot_be_read_gets_the_cause(here, text, name, words):
    save(HEADER + text, name)
    with pytest.raises(eki.InputError, match=re.escape(words)):
        plan("+experiment=mine")


def test_an_experiment_may_list_its_own_sweep(here):
    save(HEADER + "hydra: {sweeper: {params: {J: '10,20', seed: '${J}'}}}")
    assert [job.seeds[0] for job in plan("-m +experiment=mine").jobs] == [10, 20]
    changed = plan("-m +experiment=mine hydra.sweeper.params.J=30,40")
    assert [job.config["J"] for job in changed.jobs] == [30, 40]
    with pytest.raises(eki.InputError, match="mine has a sweep of its own"):
        plan("-m +experiment=darcy,mine")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--cfg job -p forwrd", "Did you mean 'forward'?"),
        ("--cfg job resume=out", "in its settings.json"),
        ("-sc install=tcsh", "for bash, zsh, fish"),
        ("+hydra.callbacks.mail._target_=absent.Mail", "hydra.callbacks.mail is 'absent.Mail'"),
    ],
)
def test_a_command_that_makes_no_sense_leaves_nothing(here, line, words):
    assert words in eki_run(*line.split(), status=2).stderr
    assert not list(here.iterdir())


def test_what_has_no_effect_is_named(here):
    save(HEADER + "hydra: {sweeper: {params: {J: '10,20'}}}")
    idle = ["+experiment=mine", "++j=30", "hydra/hydra_logging=default", "hydra.job.chdir=true"]
    said = eki_run(*SMOOTH[1:], *idle, "+first=3", "seed=${first}", "--resolve", "--dry-run").stderr
    for words in "without -m", "Did you mean 'J'?", "hydra_logging", "job.chdir", "without --cfg":
        assert words in said
    assert "first" not in said


@pytest.mark.slow
def test_one_run_gets_its_environment_and_its_callbacks(here, monkeypatch):
    Linear().write("assert os.environ['LICENCE'] == 'here'", J=12)
    (here / "notes.py").write_text(
        "from hydra.experimental.callback import Callback\n"
        "class Note(Callback):\n"
        "    def on_run_end(self, config, job_return, **_): print('ended', job_return.status)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(here))
    asked = ["+hydra.job.env_set.LICENCE=here", "+hydra.callbacks.note._target_=notes.Note"]
    assert "ended JobStatus.COMPLETED" in eki_run(*UNREFINED, *asked).stdout


def test_targets_take_the_directions_of_hydras_instantiate():
    third = {"_target_": "fractions.Fraction", "_args_": [1, 3], "_convert_": "all"}
    assert Builder().build("x", third) * 3 == 1
    rounded = {"_target_": "builtins.round", "_partial_": True, "ndigits": 1}
    assert Builder().build("x", rounded)(0.26) == 0.3
    as_it_is = {"_target_": "copy.copy", "_recursive_": False, "x": third}
    assert Builder().build("x", as_it_is) == third


def test_a_sweep_leaves_hydras_record_and_finds_its_numbered_folders_again(here):
    Linear().write(J=12)
    sweep = ["-m", "+experiment=mine", "refine=false", "workers=1", "hydra.sweep.dir=out"]
    sweep += ["data.path=${hydra:runtime.cwd}/y.csv", "hydra.output_subdir=.hydra"]
    eki_run(*sweep, "J=12,14", "hydra.sweep.subdir=${hydra.job.num}")
    config, hydra, overrides = (
        yaml.safe_load((here / f"out/1/.hydra/{name}.yaml").read_text())
        for name in ("config", "hydra", "overrides")
    )
    assert (config["J"], config["data"]["path"]) == (14, str(here / "y.csv"))
    assert hydra["hydra"]["runtime"]["output_dir"] == str(here / "out/1")
    assert "J=14" in overrides
    assert "Nothing to do" in eki_run(*sweep, "J=14,12").stdout


def test_a_refused_model_leaves_no_record(here):
    Linear().write("return [1.0]")
    eki_run(*MINE, "workers=1", "hydra.output_subdir=.hydra", status=2)
    assert not (here / "out").exists()


@pytest.mark.slow
def test_a_launcher_keeps_the_folders_that_were_asked_for(here):
    asked = ["hydra.sweep.dir=out", "hydra.sweep.subdir=${J}/${hydra.job.num}"]
    eki_run("-m", *SMOOTH, "seeds=1", "J=12,14", "hydra/launcher=joblib", *asked)
    assert [run.path.parent for run in eki.load("out")] == [Path("out/12/0"), Path("out/14/1")]
