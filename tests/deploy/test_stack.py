"""The Dockerfile, the Compose stack and the systemd unit, as far as they go with no engine."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scheduler.settings.loading import DEMO_SITE
from tests.deploy.grafana import DASHBOARDS, DATA_SOURCE, DEPLOY, ROOT, provisioned
from tests.servers import stand_in
from tests.sites import cli

TOOLS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text()
IMAGE_ENVIRONMENT = dict(re.findall(r"^ +(SCHEDULER_\w+)=(\S+)", DOCKERFILE, re.MULTILINE))
SECRETS = ("HTTP_TOKEN", "GRAFANA_PASSWORD", "INFLUXDB_PASSWORD")


def run(*command, cwd=None, **variables):
    environment = {"PATH": os.environ["PATH"], **variables}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def path_with(folder, name, script):
    """A PATH on which `name` is this shell script."""
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


# Logs its arguments, keeps the label of what it built, and fails at whatever FAIL names.
DOCKER = """echo "$*" >> "$HOME/calls"
case "$*" in
  *${FAIL:-nothing}*) exit 1 ;;
  "compose build"*) echo "$SOURCES" > "$HOME/label" ;;
  "image inspect"*) cat "$HOME/label" ;;
  *"bucket list"*) printf 'b1\\tscheduler\\tinfinite\\n' ;;
  *"auth create"*) printf '{\\n\\t"token": "%s",\\n}\\n' "$*" ;;
esac"""


class Stack:
    """A copy of deploy/, brought up with a stand-in for `docker`."""

    def __init__(self, folder):
        self.folder = folder / "deploy"
        shutil.copytree(DEPLOY, self.folder, ignore=shutil.ignore_patterns(".env", "site"))
        for name in ("Dockerfile", "pyproject.toml", "constraints.txt", "scheduler"):
            (folder / name).touch()
        self.env_file, self._path = self.folder / ".env", path_with(folder, "docker", DOCKER)
        self.up().check_returncode()

    def up(self, **variables):
        return self.script("up.sh", **variables)

    def script(self, name, *arguments, **variables):
        """The script's result, with what it asked of `docker` as `calls`."""
        home = self.folder.parent
        (home / "calls").write_text("")
        result = run(self.folder / name, *arguments, PATH=self._path, HOME=str(home), **variables)
        result.calls = (home / "calls").read_text()
        return result

    def config(self, **variables):
        command = TOOLS / "docker-compose", "config", "--format", "json"
        return run(*command, cwd=self.folder, **variables)

    def services(self, **variables):
        result = self.config(**variables)
        assert (result.returncode, result.stderr) == (0, "")
        return json.loads(result.stdout)["services"]


@pytest.fixture
def stack(tmp_path):
    return Stack(tmp_path)


def mounts(service):
    return {volume["target"]: volume["source"] for volume in service["volumes"]}


def test_the_dockerfile_passes_hadolint():
    result = run(TOOLS / "hadolint", ROOT / "Dockerfile")
    assert (result.returncode, result.stdout) == (0, "")


def test_the_image_is_pinned_is_not_root_and_keeps_its_state_in_a_volume():
    assert re.search(r"^ARG BASE_IMAGE=python:\d+\.\d+\.\d+-", DOCKERFILE, re.MULTILINE)
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["10001:10001"]
    assert f"\nVOLUME {IMAGE_ENVIRONMENT['SCHEDULER_STATE_DIR']}\n" in DOCKERFILE


def test_all_that_the_image_copies_is_in_its_context():
    let_in = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    copies = re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.MULTILINE)
    assert sorted(" ".join(copies).split()) == sorted(let_in)
    assert all((ROOT / name).exists() for name in let_in)


@pytest.mark.parametrize(("status", "code"), [(200, 0), (503, 1)])
def test_the_health_check_follows_the_health_route(status, code):
    _, *arguments = json.loads(re.search(r"^HEALTHCHECK .*\n +CMD (.*)", DOCKERFILE, re.M)[1])
    with stand_in(lambda call: (status, "{}")) as server:
        result = run(sys.executable, *arguments, SCHEDULER_HTTP__PORT=str(server.server_port))
    assert (result.returncode, [call.path for call in server.calls]) == (code, ["/healthz"])


def test_services_are_pinned_on_loopback_restarted_and_keep_bounded_logs(stack):
    services = stack.services()
    assert services.keys() == {"scheduler", "influxdb", "grafana"}
    for service in services.values():
        assert "build" in service or re.fullmatch(r"[a-z/]+:\d+\.\d+\.\d+", service["image"])
        addresses = {port["host_ip"] for port in service.get("ports", ())}
        assert (addresses or {service["environment"]["SCHEDULER_HTTP__HOST"]}) == {"127.0.0.1"}
        assert (service["restart"], service["stop_grace_period"]) == ("unless-stopped", "30s")
        assert service["logging"]["options"].keys() == {"max-size", "max-file"}


@pytest.mark.parametrize("secret", SECRETS)
def test_no_secret_has_a_default(stack, secret):
    stack.env_file.write_text(re.sub(f"{secret}=.*\n", "", stack.env_file.read_text()))
    result = stack.config()
    assert result.returncode != 0
    assert secret in result.stderr


def test_secrets_are_made_once_and_kept_private(stack):
    text = stack.env_file.read_text()
    assert len({re.search(f"{name}=([0-9a-f]{{48}})\n", text)[1] for name in SECRETS}) == 3
    assert stack.env_file.stat().st_mode & 0o077 == 0
    stack.up()
    assert stack.env_file.read_text() == text


def test_only_changed_code_is_built_so_that_recovery_needs_no_internet(stack):
    again = stack.up(FAIL="compose build")
    assert (again.returncode, "compose build" in again.calls) == (0, False)
    (stack.folder.parent / "scheduler").write_text("new code")
    offline = stack.up(FAIL="compose build")
    assert (offline.returncode, "--no-build --wait" in offline.calls) == (1, True)
    assert "compose build" in stack.up().calls


def test_a_stack_that_is_not_healthy_fails_with_the_scheduler_started(stack):
    result = stack.up(FAIL="--wait")
    assert (result.returncode, "Not all is healthy" in result.stderr) == (1, True)
    assert "up --detach --no-build scheduler" in result.calls
    assert "depends_on" not in stack.services()["scheduler"]


def test_files_made_under_a_strict_umask_are_opened_to_the_containers(stack):
    site, script = stack.folder / "site/site.toml", stack.folder / "influxdb/make-tokens.sh"
    site.touch(0o600), script.chmod(0o600)
    stack.up()
    assert (site.stat().st_mode & 0o007, script.stat().st_mode & 0o007) == (0o004, 0o005)


def test_no_published_port_waits_on_a_lan_address(stack):
    scheduler = stack.services(HTTP_ADDRESS="192.0.2.7")["scheduler"]
    assert (scheduler["network_mode"], scheduler.get("ports")) == ("host", None)
    assert scheduler["environment"]["SCHEDULER_HTTP__HOST"] == "192.0.2.7"
    text = stack.env_file.read_text()
    for address, code in (("0.0.0.0", 0), ("192.0.2.7", 2)):
        stack.env_file.write_text(text.replace("DB_ADDRESS=127.0.0.1", f"DB_ADDRESS={address}"))
        assert stack.up().returncode == code
        assert stack.services()["influxdb"]["ports"][0]["host_ip"] == address


def test_a_meter_gets_a_token_that_only_writes(stack):
    token = stack.script("meter-token.sh", "feeder").stdout
    assert token.endswith("--description feeder --write-bucket b1\n")


def test_mail_a_proxy_and_its_authority_reach_the_containers(stack):
    assert not stack.services()["grafana"]["environment"]["GF_SMTP_ENABLED"]
    services = stack.services(SMTP_HOST="mail:587", CA_FILE="ca.pem", NO_PROXY="plc")
    grafana, scheduler = (services[name]["environment"] for name in ("grafana", "scheduler"))
    assert (grafana["GF_SMTP_ENABLED"], grafana["GF_SMTP_HOST"]) == ("true", "mail:587")
    assert {"influxdb", "plc"} <= set(grafana["NO_PROXY"].split(","))
    assert scheduler["REQUESTS_CA_BUNDLE"] == "/ca/ca.pem"
    assert (grafana["SSL_CERT_FILE"], "/ca" in mounts(services["grafana"])) == (
        "/ca/ca.pem",
        True,
    )


@pytest.mark.parametrize(("site_file", "name"), [("", "demo"), ("site.toml", "mine")])
def test_the_schedulers_environment_loads_as_settings(stack, monkeypatch, relay, site_file, name):
    service = stack.services(SITE_FILE=site_file)["scheduler"]
    variables = IMAGE_ENVIRONMENT | service["environment"]
    (port,) = stack.services()["influxdb"]["ports"]
    assert variables["SCHEDULER_INFLUXDB__URL"] == f"http://127.0.0.1:{port['published']}"
    assert DATA_SOURCE["url"] == f"http://influxdb:{port['target']}"
    assert variables["SCHEDULER_INFLUXDB__BUCKET"] == DATA_SOURCE["jsonData"]["dbName"]

    for target, source in mounts(service).items():
        (stack.folder / source).mkdir(exist_ok=True)
        for key in [key for key, value in variables.items() if value.startswith(target)]:
            variables[key] = str(stack.folder / source) + variables[key].removeprefix(target)
    (stack.folder / "site/site.toml").write_text(
        DEMO_SITE.read_text().replace('name = "demo"', 'name = "mine"')
    )
    with stand_in(relay) as server:
        stand_ins = relay.settings(server.url)
        (stack.folder / "scheduler-token/token").write_text(f"{stand_ins['token']}\n")
        variables["SCHEDULER_INFLUXDB__URL"] = stand_ins["url"]
        variables["SCHEDULER_INFLUXDB__BUCKET"] = stand_ins["bucket"]
        for key, value in variables.items():
            monkeypatch.setenv(key, value)
        assert cli("status", "--format", "json").json["site"] == name
        checked = cli("check")
    assert checked.code == 0, checked.err
    assert server.calls


def test_grafana_gets_a_read_only_token_and_the_scheduler_one_for_its_bucket(stack, tmp_path):
    services = stack.services()
    volumes = {}
    for target, source in mounts(services["influxdb"]).items():
        if target.startswith("/tokens/"):
            volumes[source] = tmp_path / target.lstrip("/")
            volumes[source].mkdir(parents=True)
    # This `influx` answers with its own arguments as the token.
    influx = 'printf \'{\\n\\t"id": "1",\\n\\t"token": "%s",\\n\\t"status": "active"\\n}\\n\' "$*"'
    run(
        *(stack.folder / "influxdb/make-tokens.sh", tmp_path / "tokens"),
        PATH=path_with(tmp_path, "influx", influx),
        DOCKER_INFLUXDB_INIT_BUCKET_ID="b1",
        **services["influxdb"]["environment"],
    ).check_returncode()

    def rights(service, path):
        token = volumes[mounts(services[service])[str(path.parent)]] / path.name
        return token.read_text().split(f"--description {service} ")[1]

    header = DATA_SOURCE["secureJsonData"]["httpHeaderValue1"]
    grafanas = Path(re.fullmatch(r"Token \$__file\{(.*)\}", header)[1])
    schedulers = Path(services["scheduler"]["environment"]["SCHEDULER_INFLUXDB__TOKEN_FILE"])
    assert rights("grafana", grafanas) == "--read-bucket b1\n"
    assert rights("scheduler", schedulers) == "--read-bucket b1 --write-bucket b1\n"


def test_grafana_finds_its_files(stack):
    grafana = stack.services()["grafana"]
    folders = {target: Path(source) for target, source in mounts(grafana).items()}
    for kind in ("alerting", "dashboards", "datasources"):
        assert list(folders[f"/etc/grafana/provisioning/{kind}"].glob("*.yaml"))
    (provider,) = provisioned("dashboards")["providers"]
    dashboards = folders[provider["options"]["path"]]
    assert {path.stem for path in dashboards.iterdir()} == DASHBOARDS.keys()
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (folders[str(home.parent)] / home.name).exists()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_is_valid_and_hardened(tmp_path):
    unit = tmp_path / "microgrid-scheduler.service"
    text = (DEPLOY / "systemd" / unit.name).read_text()
    unit.write_text(text.replace("/opt/microgrid-scheduler/bin", str(TOOLS)))
    verified = run("systemd-analyze", "verify", unit)
    assert verified.returncode == 0
    assert unit.name not in verified.stderr  # a misspelt key is only a warning
    exposure = run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert exposure.returncode == 0, exposure.stdout
