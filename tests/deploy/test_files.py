"""The deployment files, against their schemas and against the server that they configure."""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import typer
import yaml
from tests.service.harness import eventually

from lipwise import Options
from lipwise_service.admission.core_share import usable_share
from lipwise_service.cli import build_app
from lipwise_service.settings import Settings

ROOT = Path(__file__).parents[2]
KUBERNETES, COMPOSE = ROOT / "deploy" / "kubernetes", ROOT / "deploy" / "compose.yaml"
DOCKERFILE = (ROOT / "Dockerfile").read_text()
EXIT_TIME = 4  # seconds that the server may need after its drain timeout

LISTED = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())["resources"]
OBJECTS = {(found := yaml.safe_load((KUBERNETES / name).read_text()))["kind"]: found for name in LISTED}
TEMPLATE = OBJECTS["Deployment"]["spec"]["template"]
(CONTAINER,) = TEMPLATE["spec"]["containers"]
POD_VARIABLES = {variable["name"]: variable["value"] for variable in CONTAINER["env"]}
KIOSK = yaml.safe_load(COMPOSE.read_text())["services"]["lipwise"]


def passes(*command):
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def settings_from(variables):
    """The server would ignore a misspelt variable, so that is an error here."""
    known = {flag.envvar for flag in typer.main.get_command(build_app()).commands["serve"].params}
    assert variables.keys() <= known
    given = {name.removeprefix("LIPWISE_").lower(): value for name, value in variables.items()}
    plain = {
        name: type(usual) for name, usual in vars(Settings()).items() if type(usual) in (int, float, str)
    }
    return Settings(**{name: kind(given[name]) for name, kind in plain.items() if name in given})


def test_the_dockerfile_is_clean():
    passes(Path(sysconfig.get_path("scripts"), "hadolint"), "--failure-threshold", "style", "Dockerfile")


def test_every_target_ends_as_the_user_that_the_pods_run_as():
    users = re.findall(r"^FROM common AS (\w+)\n(?:.+\n)*?USER (\d+):", DOCKERFILE, re.MULTILINE)
    user = str(TEMPLATE["spec"]["securityContext"]["runAsUser"])
    assert users == [("cuda", user), ("cpu", user)]  # the last is the default


def test_the_build_context_holds_every_package():
    let_in = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
    for package in ROOT.glob("*/lipwise*/__init__.py"):
        assert any(package.is_relative_to(ROOT / path) for path in let_in)


def test_the_compose_file_fits_its_schema_and_the_server():
    passes(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)
    settings = settings_from(KIOSK["environment"])
    assert settings.host == "127.0.0.1"
    assert int(KIOSK["stop_grace_period"].removesuffix("s")) >= settings.drain_timeout + EXIT_TIME
    uploads = settings.workers * settings.max_uploads * settings.max_upload_mb
    assert uploads < int(re.search(r"size=(\d+)m", KIOSK["tmpfs"][0])[1])
    source, target, _ = KIOSK["volumes"][0].split(":")
    assert (COMPOSE.parent / source / "index.html").is_file()
    assert target == KIOSK["environment"]["LIPWISE_SITE"]


def test_the_manifests_fit_the_schemas_of_kubernetes():
    assert {*LISTED, "kustomization.yaml"} == {path.name for path in KUBERNETES.iterdir()}
    files = [KUBERNETES / name for name in LISTED]
    script = Path(sysconfig.get_path("scripts"), "kubernetes-validate")
    passes(script, "--strict", "--kubernetes-version", "1.34", *files)


def test_the_manifests_find_each_other():
    labels = TEMPLATE["metadata"]["labels"]
    assert OBJECTS["Service"]["spec"]["selector"] == labels
    for kind in ("Deployment", "PodDisruptionBudget"):
        assert OBJECTS[kind]["spec"]["selector"]["matchLabels"] == labels
    target = OBJECTS["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]
    assert OBJECTS[target["kind"]]["metadata"]["name"] == target["name"]
    (port,) = CONTAINER["ports"]
    assert port["containerPort"] == settings_from(POD_VARIABLES).port
    assert OBJECTS["Service"]["spec"]["ports"][0]["targetPort"] == port["name"]


def test_a_pod_has_time_to_drain_room_for_uploads_and_company_before_it_is_full():
    settings = settings_from(POD_VARIABLES)
    pause = int(CONTAINER["lifecycle"]["preStop"]["exec"]["command"][1])
    assert settings.drain_timeout >= Options().max_utterance
    assert TEMPLATE["spec"]["terminationGracePeriodSeconds"] >= pause + settings.drain_timeout + EXIT_TIME
    room = int(TEMPLATE["spec"]["volumes"][0]["emptyDir"]["sizeLimit"].removesuffix("Gi")) * 2**30
    assert settings.workers * settings.max_uploads * settings.max_upload_mb * 1e6 < room
    assert settings.workers == int(CONTAINER["resources"]["requests"]["cpu"])
    assert CONTAINER["resources"]["requests"]["ephemeral-storage"] == f"{room >> 30}Gi"


def test_a_pod_that_refuses_callers_is_past_the_autoscalers_aims(serve):
    load, cpu = OBJECTS["HorizontalPodAutoscaler"]["spec"]["metrics"]
    least_budget = settings_from(POD_VARIABLES).max_load * usable_share(1.0, final_cpu=10.0)
    assert cpu["resource"]["target"]["averageUtilization"] / 100 < 0.6 * least_budget
    aim, server = int(load["pods"]["target"]["averageValue"].removesuffix("m")) / 1000, serve(max_load=0.06)
    with server.wire() as served, server.wire() as refused:
        assert (served.start()["type"], refused.start()["code"]) == ("ready", "busy")
        eventually(lambda: server.metric(load["pods"]["metric"]["name"]) > aim)


@pytest.mark.parametrize("probe", ["startupProbe", "readinessProbe", "livenessProbe"])
def test_the_probes_need_no_key(serve, probe):
    assert serve(api_key=["secret"]).request("GET", CONTAINER[probe]["httpGet"]["path"]).status_code == 200
