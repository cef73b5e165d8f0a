"""Which medium a run gets."""

from twinhop.air.medium import Conditions, Medium
from twinhop.air.on_site import SiteMedium
from twinhop.air.real import RealMedium


def medium_for(conditions: Conditions) -> Medium:
    return (SiteMedium if conditions.site else RealMedium if conditions.real_air else Medium)(conditions)
