"""A plan may name a user's scheme, which is code. A radio loads only what it was started to allow."""

from collections.abc import Collection

from twinhop import schemes
from twinhop.errors import RunError
from twinhop.model.plan import Plan


def vetted(plan: Plan, name: str, allowed: Collection[str]) -> Plan:
    for own in schemes.own_names(plan.scheme, plan.relays):
        if own not in allowed:
            raise RunError(f"{name} may not load the scheme {own}: start it with --allow-scheme {own}")
    return plan
