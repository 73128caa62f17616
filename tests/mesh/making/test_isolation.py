import os
import subprocess
import sys
import time

import psutil
import pytest

from fempol.mesh.making.isolation import CrashError, isolated


def test_what_the_child_prints_does_not_spoil_its_answer():
    assert isolated(os.write, 1, b"noise" * 100_000, seconds=100) == 500_000


def test_a_crash_or_a_hang_is_an_exception():
    with pytest.raises(CrashError, match="crashed with status 3"):
        isolated(os._exit, 3, seconds=100)
    with pytest.raises(CrashError, match="had not finished"):
        isolated(time.sleep, 100, seconds=0.1)


def test_the_child_of_an_unguarded_script_ends_with_it(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import os, time\n"
        "def work(path):\n"
        "    with open(path + '.new', 'w') as file: file.write(str(os.getpid()))\n"
        "    os.rename(path + '.new', path)\n"
        "    time.sleep(100)\n"
    )
    (tmp_path / "script.py").write_text(
        "import slow, sys\n"
        "from fempol.mesh.making.isolation import isolated\n"
        "isolated(slow.work, sys.argv[1], seconds=100)\n"
    )
    with subprocess.Popen([sys.executable, tmp_path / "script.py", tmp_path / "pid"]) as parent:
        while not (tmp_path / "pid").exists():
            assert parent.poll() is None
            time.sleep(0.02)
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        parent.kill()
    for _ in range(1500):
        try:
            if child.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.02)
    child.kill()
    pytest.fail("the child outlived its parent")
