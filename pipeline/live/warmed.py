"""The settings that this process has warmed up for. A ward's beds inherit that when they are forked."""

from ..settings import Settings
from .warming import warm_up

_warmed: list[object] = []


def warm_up_once(settings: Settings) -> None:
    if (stages := (settings.conditioning, settings.cleaning, settings.detection)) not in _warmed:
        warm_up(settings)
        _warmed.append(stages)
