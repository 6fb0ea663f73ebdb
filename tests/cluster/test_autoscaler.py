"""Against Ray's real autoscaler, whose machines are processes on this one."""

import json

from ray.autoscaler._private.fake_multi_node.node_provider import (
    FAKE_HEAD_NODE_ID,
    FAKE_HEAD_NODE_TYPE,
)

from tests.support.heads import free_ports, ray_head
from tests.support.processes import start_python

CONFIG = {
    "cluster_name": "growing",
    "max_workers": 1,
    "auth": {},
    "cluster_synced_files": [],
    "setup_commands": [],
    "head_setup_commands": [],
    "worker_setup_commands": [],
    "provider": {
        "type": "external",  # Ray's wheel lacks the defaults that its "fake_multinode" type reads
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
        "head_node_id": FAKE_HEAD_NODE_ID,
    },
    "head_node_type": FAKE_HEAD_NODE_TYPE,
    "available_node_types": {
        FAKE_HEAD_NODE_TYPE: {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "runner": {
            "resources": {"CPU": 2, "object_store_memory": 100 * 2**20},
            "node_config": {},
            "max_workers": 1,
        },
    },
}
AS_RAY_UP_STARTS_IT = {
    "RAY_enable_autoscaler_v2": "1",
    "RAY_NODE_TYPE_NAME": FAKE_HEAD_NODE_TYPE,
    "RAY_CLOUD_INSTANCE_ID": FAKE_HEAD_NODE_ID,
    "RAY_OVERRIDE_NODE_ID_FOR_TESTING": FAKE_HEAD_NODE_ID,
    "RAY_FAKE_CLUSTER": "1",
    "AUTOSCALER_UPDATE_INTERVAL_S": "1",
}
DRIVER = """
import ray
from cluster import resources
from cluster.connection import connect
from env.errors import InputError
resources._FIRST_NOTICE_SECONDS = 0
for cpus, gpus in [(3, 0), (1, 1), (2, 0)]:
    try:
        with connect(cpus, gpus, wait_seconds=120):
            print(ray.available_resources()["CPU"])
    except InputError as error:
        print(error)
"""


def test_the_cluster_grows_in_plain_view_but_not_beyond_its_limit(tmp_path):
    config = tmp_path / "cluster.json"
    (port,) = free_ports(1)
    provider = CONFIG["provider"] | {"gcs_address": f"127.0.0.1:{port}"}
    config.write_text(json.dumps(CONFIG | {"provider": provider}))
    options = ["--num-cpus=0", "--include-dashboard=false", f"--autoscaling-config={config}"]
    with ray_head(tmp_path, *options, port=port, variables=AS_RAY_UP_STARTS_IT) as head:
        driver = start_python(DRIVER, env=head.driver_environment)
        output, notices = driver.communicate(timeout=400)
    assert output.splitlines() == [
        "This needs 3 CPUs, which is more than the cluster can grow to.",
        "This needs 1 CPUs and 1 GPUs, which is more than the cluster can grow to.",
        "2.0",
    ], notices
    assert "Waiting for the cluster: 0 of 2 CPUs are free" in notices
