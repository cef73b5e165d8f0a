"""Scenario files that earlier releases saved."""

import logging
from pathlib import Path
from typing import Any

from twinhop.settings.links import DEFAULT_STAGES

log = logging.getLogger(__name__)
_ALWAYS_SAVED = {"scheme", "stages", "block", "effort", "target_loss", "seed", "timeout"}


def migrated(settings: dict[str, Any], path: Path) -> dict[str, Any]:
    """0.2.0 ran three stages for any list of equal distances, and saved both. The file still gives that run."""
    distances = settings.get("distances_m", ())
    is_saved_run = settings.keys() >= _ALWAYS_SAVED and settings["stages"] == DEFAULT_STAGES
    if not is_saved_run or len(set(distances)) != 1 or len(distances) == DEFAULT_STAGES + 1:
        return settings
    log.warning(
        "%s lists %d distances, but Twinhop 0.2.0 ran it with 3 stages, and so does this. "
        "Remove the line with stages to get the chain that the distances describe",
        path,
        len(distances),
    )
    return {key: value for key, value in settings.items() if key != "distances_m"} | {"distance_m": distances[0]}
