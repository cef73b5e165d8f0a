"""Print the public surface of the installed Twinhop as JSON: names, parameters, flags and fields.

At a release, its output goes to tests/stored/surface-VERSION.json, which every later release must contain.

usage: python tools/list_surface.py
"""

import contextlib
import importlib
import inspect
import io
import json
import re
from typing import Any

import twinhop
import twinhop.testing

COMMANDS = ("run", "orchestrate", "rates", "plan", "figures", "sweep", "compose", "tunnel")
COMMANDS += ("status", "change", "watch", "site", "transmit", "receive", "pause", "step", "resume", "pace")
_MADE_BY_TWINHOP = ("RunningChain", "SchemeContract", "InputError", "start_chain")  # users never call these


def _parameters(function: Any) -> dict[str, dict[str, Any]]:
    """Each one's place, unless it is a keyword only, and its default if it has one."""
    found: dict[str, dict[str, Any]] = {}
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        found[name] = {} if parameter.kind is parameter.KEYWORD_ONLY else {"place": place}
        found[name] |= {} if parameter.default is parameter.empty else {"default": repr(parameter.default)}
    return found


def names() -> dict[str, dict[str, dict[str, Any]]]:
    found = {}
    for module in (twinhop, twinhop.theory, twinhop.testing):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(value) if callable(value) and name not in _MADE_BY_TWINHOP else {}
            ours = [kind for kind in getattr(value, "__mro__", ()) if kind.__module__.startswith("twinhop")]
            for member in (member for kind in ours for member in vars(kind)):
                if not member.startswith("_"):
                    method = getattr(value, member)
                    found[f"{path}.{member}"] = _parameters(method) if inspect.isroutine(method) else {}
    return found


def _flags(package: str, *command: str) -> list[str]:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        importlib.import_module(f"{package}.cli").main([*command, "--help"])
    return sorted(set(re.findall(r"\[(--?[a-z-]+)", text.getvalue().partition("\n\n")[0])))


def surface() -> dict[str, Any]:
    flags = {f"twinhop {command}": _flags("orchestrator", command) for command in COMMANDS}
    flags |= {"twinhop-node": _flags("nodes"), "twinhop-channel": _flags("channel")}
    return {"names": names(), "flags": flags, "rates": list(twinhop.theory.rates(twinhop.Chain.symmetric(20, 1, 1)))}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
