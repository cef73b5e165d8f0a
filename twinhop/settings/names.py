"""Reading the names of schemes and of stages' kinds. A user's class stands for its `module:Class`."""

import re
import sys
from typing import Any

from twinhop import schemes
from twinhop.schemes.stages import STAGES
from twinhop.settings import values


def _name(value: Any) -> str:
    if not isinstance(value, type):
        return values.text(value)
    if id(getattr(sys.modules.get(value.__module__), value.__name__, None)) != id(value):
        raise ValueError("a class must stand at the top level of a module, script or notebook")
    return f"{value.__module__}:{value.__name__}"


def scheme(value: Any) -> str:
    name = _name(value)
    if (plain := name.lower().replace("_", "-")) in (*schemes.BUILT_IN, schemes.AUTO):
        return plain
    if not re.fullmatch(r"\w[\w.-]*(:\w+)?", name):
        raise ValueError("expected a scheme's name or module:Class")
    return name


def _kind(value: Any) -> str:
    if (name := _name(value)).lower() in STAGES:
        return name.lower()
    if not re.fullmatch(r"\w[\w.]*:\w+", name):
        raise ValueError(f"expected {', '.join(STAGES)} or module:Class")
    return name


def relays(value: Any) -> tuple[str, ...]:
    kinds = values.several(_kind)(value)
    if late := [kind for kind in kinds[1:] if kind in STAGES and STAGES[kind].rule.first_only]:
        raise ValueError(f"{late[0]} can only be the first stage, since only the source knows the interference")
    return kinds
