import os
import subprocess
import sys

KERNEL = """
from eki.linalg.compiled import kernel
from helper import factor

@kernel
def scaled(x):
    return factor() * x

print(scaled(2))
"""
HELPER = "from eki.linalg.compiled import inlined\n@inlined\ndef factor(): return {}\n"


def test_the_cache_follows_what_a_kernel_inlines_and_survives_damage(here):
    def run(factor):
        (here / "helper.py").write_text(HELPER.format(factor))
        cache = os.environ | {"NUMBA_CACHE_DIR": str(here / "cache")}
        options = {"env": cache, "capture_output": True, "text": True, "check": True}
        return subprocess.run([sys.executable, "-B", "main.py"], **options)

    (here / "main.py").write_text(KERNEL)
    assert [run(3).stdout, run(5).stdout] == ["6\n", "10\n"]
    for path in here.rglob("*.nbc"):
        path.write_bytes(b"")
    done = run(5)
    assert done.stdout == "10\n"
    assert "NUMBA_CACHE_DIR" in done.stderr
