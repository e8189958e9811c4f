"""Runs a locomode command on a two-node Ray cluster, and kills the second node while it works.

Usage, inside namespaces that end every process afterwards: ray_cluster.py OUT COMMAND...
"""

import os
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

ADDRESS = "127.0.0.1:6379"
RAY = [str(Path(sys.executable).with_name("ray")), "start", "--num-cpus=1", "--disable-usage-stats"]
RAY += ["--node-ip-address=127.0.0.1", "--object-store-memory=100000000"]


def raylets():
    return {process for process in psutil.process_iter() if process.name() == "raylet"}


def is_busy(node):
    return any("_run_on_node" in " ".join(worker.cmdline()) for worker in node.children(recursive=True))


os.environ |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
os.environ |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_worker_niceness": "0"}  # or the other tests starve its workers
os.environ |= {"RAY_health_check_period_ms": "500", "RAY_health_check_initial_delay_ms": "1000"}
with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
    subprocess.run([*RAY, "--head", "--port=6379", "--include-dashboard=false", f"--temp-dir={scratch}"], check=True)
    head = raylets()
    subprocess.run([*RAY, f"--address={ADDRESS}"], check=True)
    (second,) = raylets() - head

    command = [sys.executable, "-m", "locomode", *sys.argv[2:], "executor=ray", f"executor.address={ADDRESS}"]
    with subprocess.Popen(command) as evaluation:
        while evaluation.poll() is None and not (any(Path(sys.argv[1]).glob("units/*.json")) and is_busy(second)):
            time.sleep(0.01)
        if evaluation.poll() is None:
            for process in [second, *second.children(recursive=True)]:
                process.kill()
            print("killed a busy node")
sys.exit(evaluation.returncode)
