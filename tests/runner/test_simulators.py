"""Users' own models, through the real command."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import (
    BIN,
    MINE,
    ROOT,
    Linear,
    assert_same_bits,
    eki_run,
    rows,
    start,
    survivors,
    wait_until,
    write_experiment,
)

import eki
from eki.plots.catalogue import collect

LINEAR = Linear()


@pytest.mark.parametrize("share", [0, 0.2])
def test_a_linear_problem_gives_the_posterior_even_if_a_fifth_of_the_runs_fail(here, share):
    LINEAR.write(f"if abs(u[0]) * 1e9 % 1 < {share}: raise OSError('no licence')", J=1500)
    eki_run(*MINE)
    (run,) = eki.load("out")
    LINEAR.assert_posterior(run.ensemble(), effective=1500 * (1 - share) / (1 + (share > 0)))
    assert run.failure_counts.mean() / 1500 == pytest.approx(share, abs=0.02)
    found = rows("out/parameters.csv")
    assert [row["name"] for row in found] == ["u[0]", "u[1]", "u[2]"]
    np.testing.assert_allclose(
        [float(row["sd"]) for row in found], np.sqrt(np.diag(LINEAR.covariance)), rtol=0.15
    )


def test_each_kind_of_failure_costs_one_member_and_has_its_reason(here):
    faults = {
        "raise KeyError('pump')": "KeyError: 'pump'",
        "return [np.nan] * 6": "NaN",
        "return [1e30] * 6": "absurdly",
        "return [1, 2]": "gives 2 values",
        "os._exit(3)": "exited with status 3",
        "import ctypes; ctypes.string_at(0)": "signal 11",
        "time.sleep(600)": "timed out after 3 s",
        "raise SystemExit(1)": "SystemExit",
    }
    LINEAR.write(
        "print('chatter')\n"
        + "\n".join(f"if u[0] == {k / 8}: {fault}" for k, fault in enumerate(faults))
    )
    members = LINEAR.prior(30)
    members[:8, 0] = np.arange(8) / 8
    np.save("start.npy", members)
    done = eki_run(*MINE, "parameterisation.initial_ensemble=start.npy", "forward.timeout=3")
    found = rows("out/failures.csv")
    assert [(row["iteration"], row["member"]) for row in found] == [("0", str(k)) for k in range(8)]
    assert all(words in row["reason"] for words, row in zip(faults.values(), found, strict=True))
    assert "8 model runs failed" in done.stderr
    assert eki.load("out")[0].status == "converged"


def test_a_failed_run_shows_the_error_and_resumes_once_the_model_is_fixed(here):
    LINEAR.write("open('calls', 'a').write('.')\nif os.path.getsize('calls') > 70: 1 / 0")
    done = eki_run(*MINE, status=1)
    assert "ZeroDivisionError" in done.stderr
    assert "model.py, line 6" in done.stderr
    assert rows("out/summary.csv")[0]["status"] == "failed"
    LINEAR.write()
    eki_run("resume=out")
    eki_run("+experiment=mine", "hydra.run.dir=whole")
    np.testing.assert_array_equal(eki.load("out")[0].ensemble(), eki.load("whole")[0].ensemble())


def test_an_edited_model_is_warned_of_and_the_newest_repeat_is_plotted(here):
    LINEAR.write()
    eki_run("+experiment=mine", "hydra.run.dir=runs/a")
    assert "changed" not in eki_run("resume=runs/a").stderr
    LINEAR.write("u = 2 * u")
    warnings = eki_run("resume=runs/a", "seeds=2").stderr
    assert "files have changed since seed 0" in warnings
    assert "changed between these seeds" in warnings
    eki_run("+experiment=mine", "hydra.run.dir=runs/b")
    (setting,), notes = collect([here / "runs"])
    assert [run.path.parent.name for run in setting.runs] == ["b", "a"]
    assert "another version of the model's files" in notes[-1]


def test_a_simulator_class_of_the_users_own_needs_only_simulate(here):
    LINEAR.write()
    eki_run("+experiment=mine", "hydra.run.dir=function")
    (here / "own.py").write_text(
        "import model\nclass Own:\n    def __init__(self, **ignored): pass\n"
        "    def simulate(self, inputs): return model.simulate(inputs['u'])\n"
    )
    eki_run(*MINE, "forward._target_=own.Own")
    assert_same_bits(here / "function", here / "out")


def test_a_launched_job_gets_what_its_experiment_asks_of_hydra(here):
    LINEAR.write("assert os.environ['LICENCE'] == 'valid'")
    with (here / "conf/experiment/mine.yaml").open("a") as file:
        file.write("hydra: {job: {env_set: {LICENCE: valid}}}\n")
    eki_run(*MINE)
    assert eki.load("out")[0].status == "converged"


def test_a_vectorised_model_gives_the_same_and_one_bad_member_spares_its_batch(here):
    LINEAR.write("if (np.atleast_2d(u)[:, 0] > 1.5).any(): raise ValueError", J=70)
    eki_run(*MINE, "forward.function=model:simulate", "forward.vectorised=true", "dm2=false")
    eki_run("+experiment=mine", "hydra.run.dir=single")
    (vectorised,), (single,) = eki.load("out"), eki.load("single")
    np.testing.assert_allclose(vectorised.ensemble(), single.ensemble(), atol=1e-9)
    assert vectorised.failures(0).keys() == single.failures(0).keys() != set()
    assert np.isnan(vectorised.dm2).all()
    assert np.isfinite(single.dm2).all()


def test_named_outputs_are_matched_by_name_and_one_of_each_is_enough(here):
    (here / "my model.py").write_text("def f(a, gain): return {'spare': 9, 'x': gain * a}")
    (here / "y.csv").write_text("name,value,sd\nx,3,0.001\n")
    prior = "a: {distribution: normal, mean: 1, sd: 1}, gain: 2"
    write_experiment("python", "function: 'my model.py:f'", prior, J=2)
    eki_run(*MINE)
    assert float(rows("out/parameters.csv")[0]["mean"]) == pytest.approx(1.5, abs=0.005)


@pytest.mark.parametrize(
    ("body", "arguments", "words"),
    [
        ("return np.ones(7)", [], "the model gives 7 values, but there are 6 observations"),
        ("", ["forward.function=model.py:simulat"], "Did you mean 'simulate'"),
        ("", ["+parameterisation.priors.v=3"], "cannot take the parameters u, v"),
        ("", ["data.path=nowhere.csv"], "nowhere.csv does not exist"),
        ("(", [], "SyntaxError"),
    ],
)
def test_a_wrong_set_up_is_refused_before_the_rest_of_the_ensemble_runs(
    here, body, arguments, words
):
    LINEAR.write(f"open('calls', 'a').write('.'); time.sleep(0.05)\n{body}")
    (here / "calls").touch()
    assert words in eki_run(*MINE, *arguments, "workers=2", status=2).stderr
    assert (here / "calls").stat().st_size < 12
    assert not (here / "out").exists()


@pytest.mark.parametrize(
    ("body", "arguments", "warnings"),
    [
        ("", [], []),
        (
            "return np.ones(6) * 2",
            [],
            ["ignores its parameters", "outside the prior", "far above the noise"],
        ),
        ("return np.tanh(u @ A.T) + 9", [], ["outside the prior", "far above the noise"]),
        ("", ["J=3", "regulariser=settling"], ["collapsed"]),
    ],
)
def test_doubtful_results_are_warned_of(here, body, arguments, warnings):
    LINEAR.write(body)
    said = eki_run(*MINE, *arguments).stderr
    assert all(words in said for words in warnings)
    assert bool(said) == bool(warnings)


def write_program(text, forward=""):
    Path("sim.sh").write_text(text)
    Path("y.csv").write_text("value,sd\n0.5,0.1\n")
    write_experiment(
        "command",
        f"command: [sh, sim.sh, '{{{{a:.6f}}}}'], {forward}",
        "a: {distribution: uniform, low: 0, high: 1}",
        J=10,
    )


def test_a_command_is_retried_and_a_failed_members_files_are_kept(here):
    write_program(
        f"mkdir {here}/tried-$1 2>/dev/null && exit 1\n"
        'case $1 in 0.[0-2]*) echo said; echo "bad $1" >&2; exit 4;; esac\n'
        "echo $1 > outputs.txt",
        "retries: 1",
    )
    eki_run(*MINE, "J=30")
    (run,) = eki.load("out")
    low = np.flatnonzero(
        eki.Priors({"a": {"distribution": "uniform", "low": 0, "high": 1}})(run.ensemble(0))["a"]
        < 0.3
    )
    assert list(run.failures(0)) == low.tolist() != []
    assert "status 4\nbad 0." in run.failures(0)[low[0]]
    kept = sorted(here.glob("out/failed/seed-0000/iteration-0/*"))
    assert len(kept) == len(low)
    assert [
        (kept[0] / name).read_text()[:4] for name in ("stdout.txt", "stderr.txt", "parameters.json")
    ] == ["said", "bad ", '{"a"']


@pytest.mark.parametrize("ending", ["timeout", signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_simulators_whole_process_group_ends_with_it(here, ending):
    write_program(
        f"sleep 600 & pwd >> {here}/started; sleep 600", "timeout: 0.3" * (ending == "timeout")
    )
    process = start(*MINE, "J=2")
    wait_until((here / "started").exists)
    if ending != "timeout":
        process.send_signal(ending)
    error = process.communicate()[1]
    wait_until(lambda: not survivors(process), seconds=10)
    assert ("timed out after 0.3 s" in error) == (ending == "timeout")
    assert not any(map(os.path.exists, (here / "started").read_text().split()))


def test_the_pendulum_example_finds_its_parameters(here):
    shutil.copytree(ROOT / "scripts/examples/pendulum", here, dirs_exist_ok=True)
    assert not eki_run("+experiment=pendulum", "hydra.run.dir=out").stderr
    means = [float(row["mean"]) for row in rows("out/parameters.csv")]
    np.testing.assert_allclose(means, [2, 0.4], atol=0.04)


def test_the_ngspice_example_finds_its_parameters(here):
    if not shutil.which("ngspice") and not os.environ.get("EKI_REQUIRE_ALL"):
        pytest.skip("ngspice is not installed")
    shutil.copytree(ROOT / "scripts/examples/circuit", here, dirs_exist_ok=True)
    assert not eki_run("+experiment=circuit", "hydra.run.dir=out").stderr
    means = [float(row["mean"]) for row in rows("out/parameters.csv")]
    np.testing.assert_allclose(means, [0.047, 4.7e-7], rtol=0.03)


@pytest.fixture
def cluster(tmp_path_factory):
    """A real scheduler and two workers on loopback, in a folder of their own."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    commands = [
        ["scheduler", "--port", str(port)],
        *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2,
    ]
    options = {"cwd": tmp_path_factory.mktemp("cluster"), "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([BIN / "dask", *words, *quiet], **options) for words in commands]
    yield address, processes[1:]
    for process in processes:
        process.kill()
        process.wait()


def test_dask_gives_the_local_result_without_the_model_file_and_when_a_worker_is_killed(
    here, cluster
):
    address, workers = cluster
    LINEAR.write(
        f"open('{here}/calls', 'a').write(f'{{os.getppid()}}\\n'); time.sleep(helper.PAUSE)", J=20
    )
    (here / "model.py").write_text("import helper\n" + (here / "model.py").read_text())
    (here / "helper.py").write_text("PAUSE = 0.02")
    eki_run("+experiment=mine", "hydra.run.dir=local")
    # The client deletes its files once it has read them, so the workers never see them.
    (here / "vanishing.py").write_text(
        "import os, eki\n"
        "def model(**options):\n"
        "    built = eki.PythonFunction(**options)\n"
        "    os.remove('model.py'); os.remove('helper.py')\n"
        "    return built\n"
    )
    process = start(
        *MINE,
        "forward._target_=vanishing.model",
        "executor=dask",
        f"executor.address={address}",
        "executor.timeout=60",
    )
    wait_until(
        lambda: (
            str(workers[0].pid) in (here / "calls").read_text().split()
            or process.poll() is not None
        )
    )
    workers[0].kill()
    assert process.wait() == 0, process.communicate()
    assert str(workers[1].pid) in (here / "calls").read_text().split()
    assert_same_bits(here / "local", here / "out")


def test_dask_starts_its_own_cluster_and_a_crash_costs_one_member(here):
    LINEAR.write("if u[0] > 1: os.abort()", J=20)
    eki_run("+experiment=mine", "hydra.run.dir=local")
    process = start(*MINE, "executor=dask")
    assert process.wait() == 0, process.communicate()
    wait_until(lambda: not survivors(process), seconds=10)
    assert eki.load("out")[0].failures(0)
    assert_same_bits(here / "local", here / "out")


def test_a_python_program_reads_a_field_from_parameters_json(here):
    (here / "sim.py").write_text(
        "import json; k = json.load(open('parameters.json'))['k']\n"
        "print(*k[::4], file=open('outputs.txt', 'w'))"
    )
    (here / "y.csv").write_text("value,sd\n1,0.5\n-1,0.5\n")
    write_experiment(
        "command",
        f"command: ['{sys.executable}', -S, sim.py]",
        "k: {distribution: matern, L1: 0.3, cells: 8}",
        J=20,
    )
    eki_run(*MINE)
    mean = eki.load("out")[0].read("summary/fields/0/mean", -1)
    assert mean[0] > 0 > mean[4]
