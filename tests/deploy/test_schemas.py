"""Each deployment file against its own schema or tool, and against the others."""

import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from tests.deploy.files import (
    DEPLOY,
    ROOT,
    compose_services,
    final_stage,
    kubernetes_pods,
    kubernetes_resources,
    systemd_unit,
    volume_owner_pod,
)

KUBERNETES = "1.31"
# `make test` unpacks the operator here: installed, it would slow down every `dask` command.
OPERATOR = Path(sys.prefix, "share/dask-kubernetes/dask_kubernetes/operator")
CRDS = OPERATOR / "deployment/helm/dask-kubernetes-operator/crds"


def tool(name):
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    return found or pytest.skip(f"{name} is not installed")


def complaints(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return done.returncode, done.stdout + done.stderr


def test_the_dockerfile_passes_hadolint():
    assert complaints(tool("hadolint"), DEPLOY / "Dockerfile") == (0, "")


def test_the_image_is_not_root_and_owns_its_numba_cache():
    stage = final_stage()
    setup, warm_up = (text for keyword, text in stage if keyword == "RUN")
    settings = dict(pair.split("=") for pair in dict(stage)["ENV"].split())
    assert stage.index(("USER", "10001:10001")) < stage.index(("RUN", warm_up))
    assert "useradd --uid 10001" in setup
    owned = setup.partition("install -d -o distpair -g distpair")[2].split()
    assert str(Path(settings["NUMBA_CACHE_DIR"]).parent) in owned


def test_the_build_context_holds_all_that_the_dockerfile_copies():
    lines = (DEPLOY / "Dockerfile").read_text().splitlines()
    copies = [line.split()[1:-1] for line in lines if line.startswith("COPY") and "--" not in line]
    sources = {source for copy in copies for source in copy}
    rules = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert sources == {rule[1:] for rule in rules if rule.startswith("!")}
    assert all((ROOT / source).exists() for source in sources)


def test_compose_follows_its_specification_and_publishes_nothing():
    schema = files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json"
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    jsonschema.validate(compose, yaml.safe_load(schema.read_text()))
    for service in compose["services"].values():
        assert not {"ports", "network_mode"} & service.keys()


@pytest.mark.parametrize("kind", ["CronJob", "Job", "NetworkPolicy", "PersistentVolumeClaim"])
def test_built_in_kubernetes_resources_follow_their_schemas(kind):
    resource = kubernetes_resources()[kind]
    assert kubernetes_validate.validate(resource, KUBERNETES, strict=True) == KUBERNETES


def test_every_pod_is_valid_and_not_root():
    for spec in kubernetes_pods().values():
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, "spec": spec}
        kubernetes_validate.validate(pod, KUBERNETES, strict=True)
        assert spec["securityContext"]["runAsNonRoot"]


def closed(schema):
    """Kubernetes drops unknown fields in silence; here they should fail."""
    if "properties" in schema:
        properties = {name: closed(part) for name, part in schema["properties"].items()}
        return schema | {"properties": properties, "additionalProperties": False}
    return schema | {"items": closed(schema["items"])} if "items" in schema else schema


@pytest.mark.parametrize("kind", ["DaskJob", "DaskCluster"])
def test_dask_resources_follow_the_operators_definitions(kind):
    if not CRDS.exists():
        pytest.skip("the Dask operator's definitions are absent; `make test` fetches them")
    definition = yaml.safe_load((CRDS / f"{kind.lower()}.yaml").read_text())["spec"]
    (version,) = definition["versions"]
    resource = kubernetes_resources()[kind]
    assert resource["apiVersion"] == f"{definition['group']}/{version['name']}"
    schema = closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    validator = jsonschema.Draft4Validator(schema)
    validator.validate(resource["spec"])
    assert not validator.is_valid(resource["spec"] | {"misspelt": 1})


def test_kubernetes_names_agree():
    resources = kubernetes_resources()
    job, standing = resources["DaskJob"], resources["DaskCluster"]
    for owner, cluster in ((job, job["spec"]["cluster"]), (standing, standing)):
        selector = cluster["spec"]["scheduler"]["service"]["selector"]
        assert selector["dask.org/cluster-name"] == owner["metadata"]["name"]
        guarded = resources["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"]
        assert guarded.items() <= owner["metadata"]["labels"].items()
    pods = kubernetes_pods()
    (address,) = pods["CronJob", "job"]["containers"][0]["env"]
    assert address["value"] == f"tcp://{standing['metadata']['name']}-scheduler:8786"
    claim = {"claimName": resources["PersistentVolumeClaim"]["metadata"]["name"]}
    for (_, role), pod in pods.items():
        assert role == "scheduler" or pod["volumes"][0]["persistentVolumeClaim"] == claim
    assert volume_owner_pod()["volumes"][0]["persistentVolumeClaim"] == claim


def test_every_container_runs_the_one_image():
    containers = [pod["containers"][0] for pod in (*kubernetes_pods().values(), volume_owner_pod())]
    images = {service["image"] for service in (*containers, *compose_services().values())}
    assert images == {"distpair:local"}


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        shutil.copy(unit, tmp_path)
    assert complaints(tool("systemd-analyze"), "verify", *tmp_path.iterdir()) == (0, "")


def test_no_number_of_manual_starts_blocks_the_timer():
    unit = systemd_unit()
    assert unit["Unit"]["StartLimitIntervalSec"] == "0"
    assert "Restart" not in unit["Service"], "with no limit, it would retry for ever"
