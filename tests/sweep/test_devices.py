import json
import runpy
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import slow, unwarned

WORKER = str(Path(__file__).with_name("worker.py"))


def loopback_pair():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = str(server.getsockname()[1])
    return [[port, "0"], [port, "1"]]


@slow
@unwarned
@pytest.mark.parametrize(("processes", "devices"), [(lambda: [[]], 3), (loopback_pair, 2)])
def test_values_and_gradients_equal_those_of_one_device(processes, devices):
    expected = runpy.run_path(WORKER)["results"]()
    running = [
        subprocess.Popen([sys.executable, WORKER, *args], stdout=subprocess.PIPE, text=True)
        for args in processes()
    ]
    try:
        for process in running:
            lines = process.communicate(timeout=180)[0].splitlines()
            assert process.returncode == 0
            found = json.loads(next(line for line in lines if line.startswith("{")))
            assert found["devices"] == devices
            assert_allclose(np.array(found["results"]), expected, rtol=1e-12)
    finally:
        for process in running:
            process.kill()
