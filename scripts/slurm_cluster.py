"""Run a command beside a one-node Slurm cluster, which lives in a temporary folder on loopback.

    python scripts/slurm_cluster.py sinfo

It needs Debian's slurm-wlm and munge, and no service of theirs. SLURM_CONF leads to the cluster.
"""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

# The node may claim more cores than it has, so that jobs run side by side.
CONFIG = """\
ClusterName=eki
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
KillWait=5
NodeName={host} NodeAddr={address} CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


def said(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_for(what, condition, folder):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            logs = (f"{path.name}:\n{path.read_text()[-2000:]}" for path in folder.glob("*.log"))
            sys.exit("\n".join([f"Waited a minute for {what}.", *logs]))
        time.sleep(0.2)


@contextmanager
def daemon(folder, name, *arguments):
    if not (program := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        sys.exit(f"{name} is missing: apt-get install --no-install-recommends slurm-wlm munge")
    with (folder / f"{name}.log").open("w") as log:
        # In its own session, so that it outlasts Ctrl-C until the jobs are cancelled.
        process = subprocess.Popen(
            [program, *arguments], stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


@contextmanager
def cluster():
    host, user = socket.gethostname(), getpass.getuser()
    if not (address := socket.gethostbyname(host)).startswith("127."):
        sys.exit(f"Slurm listens at this machine's name, but {host} is {address}, not loopback.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="eki-slurm-")))
        folder.chmod(0o755)  # munged insists that anyone can reach its socket.
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={folder}/munge.{end}" for option, end in files.items()]
        stack.enter_context(daemon(folder, "munged", "--foreground", *options))
        wait_for("munged", (folder / "munge.socket").exists, folder)

        names = {"host": host.partition(".")[0], "address": address, "user": user}
        text = CONFIG.format(folder=folder, ports=free_ports(2), **names)
        (folder / "slurm.conf").write_text(text)
        os.environ["SLURM_CONF"] = os.environ["EKI_TEST_SLURM"] = str(folder / "slurm.conf")
        for name in ("slurmctld", "slurmd"):
            stack.enter_context(daemon(folder, name, "-D"))
        wait_for("an idle node", lambda: said("sinfo", "-h", "-o", "%T") == "idle", folder)
        try:
            yield
        finally:
            said("scancel", "--user", user)
            wait_for("the jobs to end", lambda: not said("squeue", "-h"), folder)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    with cluster():
        sys.exit(subprocess.call(sys.argv[1:]))
