"""Prints what Ray's executor does on a node without a GPU, then on one that declares a GPU, which need not exist.

Run it inside namespaces that end every process afterwards.
"""

import os

import ray

from locomode.evaluation.executors import ray as executors
from locomode_deploy.errors import LocomodeError

os.environ |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_worker_niceness": "0"}
executors._run_on_node = lambda unit, code: ray.get_runtime_context().get_assigned_resources()["GPU"]
executor = executors.RayExecutor("unused", retries=0, gpus=0.5)
for declared in (0, 1):
    options = {"include_dashboard": False, "object_store_memory": 10**8, "_node_ip_address": "127.0.0.1"}
    with ray.init("local", num_cpus=3, num_gpus=declared, **options):
        try:
            print(executor.worker_count(), "at once, given", dict(executor.run(["unit"], None)))
        except LocomodeError as error:
            print(error)
