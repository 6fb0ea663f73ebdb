"""The deployment files, against their schemas and against Ray's own readers of them."""

import re
import shlex
from importlib.metadata import version

import kubernetes_validate
import pytest
import yaml
from ray.autoscaler._private.docker import docker_start_cmds
from ray.autoscaler._private.kuberay.autoscaling_config import (
    _derive_autoscaling_config_from_ray_cr,
)
from ray.autoscaler._private.util import prepare_config, validate_config

import optmm
from cluster.connection import PACKAGES
from cluster.locations import resolve_location
from tests.support.processes import REPOSITORY

DEPLOY = REPOSITORY / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
KUBERNETES = "1.33"
# KubeRay's resource definitions are in no Python package. These are the ray.io/v1 fields we use.
JOB_FIELDS = {
    "entrypoint": str,
    "backoffLimit": int,
    "shutdownAfterJobFinishes": bool,
    "ttlSecondsAfterFinished": int,
    "rayClusterSpec": dict,
}
CLUSTER_FIELDS = {
    "rayVersion": str,
    "authOptions": dict,
    "enableInTreeAutoscaling": bool,
    "autoscalerOptions": dict,
    "headGroupSpec": dict,
    "workerGroupSpecs": list,
}
HEAD_FIELDS = {"rayStartParams": dict, "template": dict}
WORKER_FIELDS = HEAD_FIELDS | {
    "groupName": str,
    "replicas": int,
    "minReplicas": int,
    "maxReplicas": int,
}


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def types_in(mapping):
    return {name: type(value) for name, value in mapping.items()}


@pytest.fixture(params=["ray-cluster.yaml", "ray-job.yaml"])
def cluster(request):
    spec = load(f"kuberay/{request.param}")["spec"]
    return spec.get("rayClusterSpec", spec)


def test_kuberay_fields_have_their_names_and_types(cluster):
    assert types_in(load("kuberay/ray-job.yaml")["spec"]) == JOB_FIELDS
    assert types_in(cluster) == CLUSTER_FIELDS
    assert types_in(cluster["headGroupSpec"]) == HEAD_FIELDS
    for group in cluster["workerGroupSpecs"]:
        assert types_in(group) == WORKER_FIELDS
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["rayVersion"] == version("ray")


def test_pods_are_valid_kubernetes_and_run_our_image_as_its_user(cluster):
    (user,) = re.findall(r"^USER (\d+)$", DOCKERFILE, re.MULTILINE)
    for group in [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]:
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "a"}, **group["template"]}
        kubernetes_validate.validate(pod, KUBERNETES, strict=True)
        assert pod["spec"]["securityContext"]["runAsUser"] == int(user) != 0
        assert pod["spec"]["containers"][0]["image"] == f"optmm:{optmm.__version__}"


def test_runs_land_on_the_volume_that_outlives_the_cluster(cluster):
    claim = load("kuberay/runs-volume.yaml")
    kubernetes_validate.validate(claim, KUBERNETES, strict=True)
    head = cluster["headGroupSpec"]["template"]["spec"]
    (volume,), (container,) = head["volumes"], head["containers"]
    (mount,) = container["volumeMounts"]
    assert volume["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    assert mount["name"] == volume["name"]
    assert {"name": "OPTMM_OUTPUT_ROOT", "value": mount["mountPath"]} in container["env"]


def test_rays_autoscaler_reads_the_cluster_and_can_fit_the_job(cluster):
    resource = {"metadata": {"name": "optmm", "namespace": "default"}, "spec": cluster}
    runners = _derive_autoscaling_config_from_ray_cr(resource)["available_node_types"]["runners"]
    command = shlex.split(load("kuberay/ray-job.yaml")["spec"]["entrypoint"])
    workers = int(command[command.index("--workers") + 1])
    assert cluster["enableInTreeAutoscaling"]
    assert runners["min_workers"] == 0
    assert runners["max_workers"] * runners["resources"]["CPU"] == 64 >= workers


def test_the_vm_cluster_passes_rays_schema():
    config = prepare_config(load("vm-cluster.yaml"))
    validate_config(config)
    assert config["auth_mode"] == "token"
    assert config["docker"]["image"] == f"optmm:{optmm.__version__}"
    assert config["worker_setup_commands"] == []  # Ray's defaults would install its nightly build
    assert config["head_setup_commands"] == [f"pip install --user boto3=={version('boto3')}"]


def test_the_image_is_built_from_files_that_exist_with_locked_versions():
    admitted = re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert all((REPOSITORY / name).exists() for name in admitted)
    used = re.findall(r"/tmp/optmm/([\w./-]+)", DOCKERFILE)
    assert {"deploy/requirements.lock", "deploy/cuda.lock"} <= set(used)
    assert {*used, *PACKAGES, "optmm_command.py", "pyproject.toml"} <= set(admitted)


def test_ray_up_finds_the_users_home_in_the_images_environment():
    (user,) = re.findall(r"useradd --create-home --uid 1000 (\w+)", DOCKERFILE)
    assert f"\nENV HOME=/home/{user}\n" in DOCKERFILE


def test_runs_of_the_vm_cluster_land_in_a_bucket(monkeypatch):
    docker = load("vm-cluster.yaml")["docker"]
    command = docker_start_cmds(
        "ubuntu", docker["image"], {}, "optmm", docker["head_run_options"], "optmm", "/", "docker"
    )
    words = shlex.split(command)
    monkeypatch.setenv(*words[words.index("--env") + 1].split("="))
    assert resolve_location("runs/first", "paper") == "s3://YOUR-BUCKET/optmm/runs/first"


@pytest.mark.parametrize("name", ["ray-cluster.yaml", "ray-job.yaml"])
def test_the_kuberay_release_that_tokens_need_is_stated(name):
    assert "KubeRay 1.5.1 or later" in (DEPLOY / "kuberay" / name).read_text()
