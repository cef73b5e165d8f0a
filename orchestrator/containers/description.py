"""Compose and Swarm files for a scenario."""

import importlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from orchestrator import long_arguments
from orchestrator.containers.as_owner import PROJECT
from orchestrator.options import flag_of
from twinhop import schemes
from twinhop.engine.scenario import Scenario, events_of
from twinhop.errors import InputError
from twinhop.net.messages import ORCHESTRATOR
from twinhop.schemes.stages import stage_of
from twinhop.settings.events import as_text
from twinhop.settings.site import files_of

BROKER, WATCH = "broker", "watch"
SECRETS = {"TWINHOP_SECRET_FILE": "twinhop_secret", "TWINHOP_BROKER_PASSWORD_FILE": "twinhop_broker_password"}
_AS_OWNER = ["python", "-m", "orchestrator.containers.as_owner"]
_PORT = 5570
Service = dict[str, Any]


@dataclass(frozen=True)
class Deployment:
    scenario: Scenario
    out: str  # on the host; a relative one starts from the file's folder
    image: str
    build: str | None = None
    swarm: bool = False
    places: Mapping[str, str] = field(default_factory=dict)
    page_port: int | None = None


def service_names(scenario: Scenario) -> list[str]:
    return [BROKER, ORCHESTRATOR, *scenario.shards.positions, *scenario.shards.serving]


def _mount(source: object, target: str, read_only: bool = False) -> dict[str, Any]:
    """Without the propagation, which is the default, Compose 2 joins the paths with colons, and so cannot take one."""
    place = {"source": str(source), "target": target, "read_only": read_only}
    return {"type": "bind", **place, "bind": {"propagation": "rprivate"}}


def _plugins(scenario: Scenario) -> tuple[dict[str, str], list[dict[str, Any]]]:
    """Each of the user's schemes and stages as `module:Class`, and mounts of their modules or packages."""
    own, places = {}, []
    for name in schemes.own_names(scenario.scheme, scenario.relays):
        (schemes.load if name == scenario.scheme else stage_of)(name)
        own[name] = schemes.locate(name)
        top = importlib.import_module(own[name].replace(":", ".").partition(".")[0])
        places.append(Path(next(iter(getattr(top, "__path__", [])), top.__file__ or "")).resolve())
    return own, [_mount(place, f"/plugins/{place.name}", read_only=True) for place in dict.fromkeys(places)]


def _orchestrator(deployment: Deployment, scheme: str) -> tuple[list[str], list[Any]]:
    scenario, folders = deployment.scenario, ["/out"]
    settings = scenario.settings() | {"scheme": scheme, "out": "/out"}
    # Only the short form makes Docker create a missing folder, as the ready file needs.
    beside_the_file = ["./out:/out", f".:{PROJECT}:ro"]
    volumes: list[Any] = beside_the_file if deployment.out == "./out" else [_mount(deployment.out, "/out")]
    if scenario.send and scenario.receive:
        settings |= {"send": "/send", "receive": f"/receive/{scenario.receive.name}"}
        volumes += [
            _mount(scenario.send, "/send", read_only=True),
            _mount(scenario.receive.parent, "/receive"),
        ]
        folders.append("/receive")
    for key, file in files_of(settings).items():
        settings[key] = f"/tables/{key}{Path(file).suffix}"  # which may tell its format
        volumes.append(_mount(file, settings[key], read_only=True))
    settings |= {key: json.dumps(settings[key], ensure_ascii=False) for key in ("route", "blocked") if key in settings}
    if scenario.record:
        settings["record"] = "/record"
    settings.pop("events", None)
    events = [("events", as_text(event.written())) for event in events_of(scenario)]
    flags = [
        f"{flag_of(key)}={','.join(map(str, value)) if isinstance(value, list) else value}"
        for key, value in (*settings.items(), *events)
    ]
    return [*_AS_OWNER, *folders, "--", "twinhop", "orchestrate", *long_arguments.cut(flags)], volumes


def _service(deployment: Deployment, name: str) -> Service:
    scenario = deployment.scenario
    own, volumes = _plugins(scenario)
    environment = {
        "TWINHOP_BROKER": f"mqtt://{'127.0.0.1' if name == BROKER else BROKER}",
        "TWINHOP_RUN_ID": "chain",
        "TWINHOP_TIMEOUT": f"{scenario.timeout:g}",
        "TWINHOP_SUPERVISED": "1",
        **{key: f"/run/{'secrets' if deployment.swarm else 'twinhop'}/{file}" for key, file in SECRETS.items()},
        **({"TWINHOP_ALLOW_SCHEME": " ".join(own.values()), "PYTHONPATH": "/plugins"} if volumes else {}),
    }
    service: Service = {"image": deployment.image, "init": True, "command": ["twinhop-node", name]}
    shards = list(scenario.shards.positions)
    if name in (ORCHESTRATOR, *shards):
        environment |= {"TWINHOP_BIND": f"0.0.0.0:{_PORT}", "TWINHOP_ADVERTISE": name}
    if name == BROKER:
        service["command"] = ["python", "-m", "orchestrator.containers.broker"]
    elif name == ORCHESTRATOR:
        command, mounts = _orchestrator(deployment, own.get(scenario.scheme, scenario.scheme))
        service, volumes = service | {"command": command, "user": "0"}, [*volumes, *mounts]
    elif name == WATCH:  # an internal network cannot publish a port, so the page has a second one
        port = deployment.page_port
        service["command"] = ["twinhop", "watch", f"--listen=0.0.0.0:{port}"]
        service |= {"ports": [f"127.0.0.1:{port}:{port}"], "networks": ["default", "page"]}
    elif name in shards:
        service["command"] = ["twinhop-channel", *([f"--shard={shards.index(name) + 1}"] if shards[1:] else [])]
        if scenario.record:
            service |= {"command": [*_AS_OWNER, "/record", "--", *service["command"]], "user": "0"}
            volumes.append(_mount(scenario.record, "/record"))
    service |= {"environment": environment, "volumes": volumes}
    restarts = name != ORCHESTRATOR  # it holds the run's state, so its loss ends the run
    return (_in_swarm if deployment.swarm else _in_compose)(service, deployment, name, restarts)


def _in_compose(service: Service, deployment: Deployment, name: str, restarts: bool) -> Service:
    service["volumes"] = [*service["volumes"], f"keys:/run/twinhop{'' if name == BROKER else ':ro'}"]
    service["restart"] = "on-failure:10" if restarts else "no"
    if name != BROKER:
        return service | {"depends_on": [BROKER]}
    return service | (
        {"build": {"context": deployment.build, "dockerfile": "docker/Dockerfile"}} if deployment.build else {}
    )


def _in_swarm(service: Service, deployment: Deployment, name: str, restarts: bool) -> Service:
    if name in deployment.places:
        constraints = [f"node.hostname == {deployment.places[name]}"]
    else:  # whatever mounts a host's files stays where the stack is deployed
        constraints = ["node.role == manager"] if service["volumes"] else []
    policy = {"condition": "on-failure", "delay": "1s", "max_attempts": 10} if restarts else {"condition": "none"}
    deploy = {"endpoint_mode": "dnsrr", "restart_policy": policy, "placement": {"constraints": constraints}}
    return service | {"secrets": list(SECRETS.values()), "deploy": deploy}


def describe(deployment: Deployment) -> str:
    names = service_names(deployment.scenario) + [WATCH] * bool(deployment.page_port)
    if unknown := deployment.places.keys() - set(names):
        raise InputError(f"--place: there is no service {min(unknown)!r}; there are {', '.join(names)}")
    document: dict[str, Any] = {"services": {name: _service(deployment, name) for name in names}}
    if deployment.swarm:  # only a stack file still needs a version; Compose 2 warns of one
        document = {"version": "3.8", **document, "secrets": {name: {"external": True} for name in SECRETS.values()}}
    else:
        networks = {"default": {"internal": True}} | ({"page": {"internal": False}} if deployment.page_port else {})
        document |= {"volumes": {"keys": {}}, "networks": networks}
    literal = json.loads(json.dumps(document).replace("$", "$$"))  # or Compose would expand variables in it
    return "# Written by `twinhop compose`.\n" + yaml.safe_dump(literal, sort_keys=False)
