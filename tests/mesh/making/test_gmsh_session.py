import os
import subprocess
import sys

import gmsh
import numpy as np
import pytest

from fempol import Cell

MESHING = """
import locale, os, resource, subprocess
from concurrent.futures import ThreadPoolExecutor
import fempol, gmsh, threadpoolctl

def settings():
    return (
        locale.setlocale(locale.LC_ALL),
        resource.getrlimit(resource.RLIMIT_STACK),
        subprocess.check_output("env"),
        [library["num_threads"] for library in threadpoolctl.threadpool_info()],
    )

def in_thread(function, *arguments):
    return ThreadPoolExecutor().submit(function, *arguments).result()

reading, writing = os.pipe()
os.close(reading)
before = settings()
for mesh in (fempol.Cell.annulus().mesh, lambda size: in_thread(fempol.Cell.annulus().mesh, size)):
    mesh(0.5)
    assert settings() == before
    try:
        os.write(writing, b"lost")
    except BrokenPipeError:
        print("raised")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGPIPE")
def test_meshing_leaves_the_process_as_it_was():
    environment = os.environ | {"LANG": "C.UTF-8", "OMP_NUM_THREADS": "3"}
    output = subprocess.check_output([sys.executable, "-c", MESHING], env=environment, text=True)
    assert output.split() == ["raised", "raised"]


def test_no_option_of_an_open_session_reaches_the_mesh(capfd):
    options = {
        "Geometry.ScalingFactor": 3,
        "Geometry.OldCircle": 1,
        "Mesh.ToleranceEdgeLength": 0.5,
        "Mesh.CharacteristicLengthMax": 7,
        "Mesh.MinimumLineNodes": 5,
        "Mesh.OldInitialDelaunay2D": 1,
        "Mesh.SmoothRatio": 1.1,
        "Mesh.FirstNodeTag": 1000,
    }
    expected = Cell.annulus().mesh(0.4)
    gmsh.initialize(interruptible=False)
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        mesh = Cell.annulus().mesh(0.4)
        assert {name: gmsh.option.getNumber(name) for name in options} == options
    finally:
        gmsh.finalize()
    assert np.array_equal(mesh.points, expected.points)
    assert capfd.readouterr() == ("", "")
