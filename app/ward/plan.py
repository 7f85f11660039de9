"""The ward file: a settings file whose tables hold for every bed, with [ward] and a table for each bed."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

import platformdirs

from ...algorithms import InputError
from ...pipeline import Settings, is_path, key_of, read_toml, updated
from ...sinks import MqttSettings, NotifySettings, PageSettings, page_link
from ...sinks.mqtt import Broker
from ...stream import Checked, Within, suggestion
from ..cluster import checked_address
from .bed_process import Order

PORT = 8700
_NOBODY = NotifySettings(enabled=False)
_EXAMPLE = 'Write [beds.NAME] on a line of its own, and stream = "AMPLIFIER" below it.'


@dataclass(frozen=True)
class WardSettings(Checked):
    """docs/ward.md explains each."""

    out: str = ""
    watch: tuple[str, ...] = ("*",)
    memory_mb: Annotated[float, Within(300, 1e6)] = 2000.0
    beds_per_thread: Annotated[int, Within(1, 1000)] = 12


@dataclass(frozen=True)
class Plan:
    ward: WardSettings
    mqtt: MqttSettings
    page: PageSettings
    beds: tuple[Settings, ...]
    notify: NotifySettings = _NOBODY

    @property
    def out(self) -> Path | None:
        return Path(self.ward.out) if self.ward.out else None

    def state_path(self, name: str, suffix: str) -> Path:
        """For a file or folder of the ward's own: by this name in `out`, or else by the page's port and this suffix."""
        shared = platformdirs.user_state_path("ictara") / "wards"
        return self.out / name if self.out else shared / f"{self.page.port}{suffix}"

    def orders(self) -> dict[str, Order]:
        beds = map(self._linked, self.beds)
        return {each.bed: Order(each, self.out and self.out / each.bed, self.ward.memory_mb) for each in beds}

    @property
    def link(self) -> str:
        """The central page, for notifications."""
        return self.notify.link_url or page_link(self.page, self.page.port) * self.page.enabled

    def _linked(self, bed: Settings) -> Settings:
        """To its page on the ward's server, unless it has a link of its own."""
        if not bed.notify.is_on or bed.notify.link_url not in ("", self.notify.link_url):
            return bed
        from ...sinks.notify import bed_link

        return replace(bed, notify=replace(bed.notify, link_url=bed_link(self.link, bed.bed)))

    def check(self, scheduler: str | None) -> None:
        """Refuse now what would otherwise stop the ward's start, or keep a bed restarting for ever."""
        from ...ui import WebServer

        if scheduler is not None:
            checked_address(scheduler)
            if self.out is None:
                raise InputError("A bed that moves needs its files. Set `out` in [ward] to a folder that all share.")
        for folder in filter(None, [self.out, *(order.out for order in self.orders().values())]):
            if file := next(filter(os.path.isfile, (folder, *folder.parents)), None):
                raise InputError(f"Cannot write to {folder}: {file} is a file. Choose another `out` in [ward].")
        for notify in dict.fromkeys([self.notify, *(bed.notify for bed in self.beds)]):
            if notify.is_on:
                from ...sinks.notify import read_lists

                read_lists(notify)
        # On a cluster, the beds' stages, pages and their files are on other machines.
        for each in {
            bed.stages: bed for bed in self.beds if scheduler is None and bed.stages != Settings().stages
        }.values():
            from ...pipeline import gather

            try:
                gather(each, None, (), ())
            except InputError as error:
                raise InputError(f"For the bed {each.bed!r}: {error}") from None
        pages = {f"the page of {each.bed!r}": each.page for each in self.beds if scheduler is None}
        owners: dict[tuple[str, int], str] = {}
        for name, page in ({"the central page": self.page} | pages).items():
            if not page.enabled:
                continue
            try:
                WebServer(page, [])
            except InputError as error:
                raise InputError(f"For {name}: {error}") from None
            if page.port and (owner := owners.setdefault((page.host, page.port), name)) != name:
                raise InputError(f"The port {page.port} is that of {owner} and of {name}. Give each its own.")


def load_plan(path: str | Path, changes: Mapping[str, Any] | None = None) -> Plan:
    """`changes` are the command line's, to the shared tables. Paths in the file are relative to its folder."""
    table = read_toml(path)
    try:
        return _plan(table, changes or {}, Path(path).absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def plan_if_ward(path: str | None) -> Plan | None:
    """For a command that takes a bed's settings or a ward file, and reaches no broker."""
    written = read_toml(path) if path else {}
    if not (path and {"ward", "beds"} & set(map(key_of, written))):
        return None
    # The broker may be given only on the ward's command line.
    tables = [table for key, table in written.items() if key_of(key) == "mqtt" and isinstance(table, dict)]
    has_broker = any("url" in map(key_of, table) for table in tables)
    return load_plan(path, {} if has_broker else {"mqtt": {"url": "mqtt://127.0.0.1"}})


def _plan(table: dict[str, Any], changes: Mapping[str, Any], home: Path) -> Plan:
    ward, beds = _take(table, "ward", {}), _take(table, "beds", {})
    if not isinstance(ward, dict):
        raise InputError("ward is a table: write [ward] on a line of its own, and its keys below.")
    if not isinstance(beds, dict) or _take(table, "bed", None) is not None:
        raise InputError(f"Each bed has a table of its own. {_EXAMPLE}")
    _refuse_strays(table, ("ward", "beds"))
    own = _anchored(updated(WardSettings(), ward, "ward"), home)
    shared = _with_paths(updated(updated(Settings(), table), changes), home)
    if not shared.mqtt.url:
        raise InputError('A ward needs an MQTT broker. Write url = "mqtt://HOST" under [mqtt], or give --mqtt.')
    broker = str(Broker.of(shared.mqtt))
    defaults = replace(shared, page=replace(shared.page, enabled=False, port=0))
    settings = tuple(_bed(name, keys, defaults, home, broker) for name, keys in beds.items())
    _check_apart(settings)
    return Plan(own, shared.mqtt, replace(shared.page, port=shared.page.port or PORT), settings, shared.notify)


def _take(table: dict[str, Any], key: str, default: Any) -> Any:
    spellings = [written for written in table if written.strip().lower() == key]
    if len(spellings) > 1:
        raise InputError(f"{key} is spelt in two ways, {spellings[0]!r} and {spellings[1]!r}. Keep one.")
    return table.pop(spellings[0]) if spellings else default


def _refuse_strays(keys: Mapping[str, Any], own: tuple[str, ...]) -> None:
    """The advice for a settings file knows nothing of [ward], nor of the keys that are `own` to this place."""
    known = [each.name for each in fields(Settings) if each.name != "bed"]
    for written in (written for written in keys if key_of(written) not in known):
        key, value = key_of(written), keys[written]
        if key in (each.name for each in fields(WardSettings)):
            advice = "It belongs in [ward]."
        elif key == "stream":
            advice = _EXAMPLE
        elif (advice := suggestion(key, (*known, *own))) not in (suggestion(each, own) for each in own):
            if not (isinstance(value, dict) and {"stream", "source"} & set(map(key_of, value))):
                continue
            advice = 'A bed\'s table begins with beds, and a name with a dot goes in quotes: [beds."icu.1"].'
        raise InputError(f"There is no setting {written[:60]!r}. {advice}")


def _bed(name: str, keys: Any, defaults: Settings, home: Path, broker: str) -> Settings:
    try:
        if not isinstance(keys, dict) or _take(keys, "bed", None) is not None:
            raise InputError(f"A bed's name is that of its table. {_EXAMPLE}")
        stream = _take(keys, "stream", None)
        _refuse_strays(keys, ("stream",))
        written = updated(replace(defaults, bed=name), keys)
        settings = _with_paths(updated(written, {"source": {"name": stream}}), home)
        if written.source.name not in (defaults.source.name, settings.source.name):
            raise InputError("stream and source.name name different amplifiers. Keep one.")
        if not (settings.source.name + settings.source.source_id).strip():
            raise InputError('It names no amplifier, and Ictara will not guess the patient. Add stream = "NAME".')
        if not settings.mqtt.url or str(Broker.of(settings.mqtt)) != broker:
            raise InputError("It has a broker of its own, where the central page would not see it. Use the ward's.")
    except InputError as error:
        raise InputError(f"In the bed {name[:60]!r}: {error}") from None
    return settings


def _check_apart(beds: tuple[Settings, ...]) -> None:
    for index, bed in enumerate(beds):
        for other in beds[:index]:
            if bed.bed.casefold() == other.bed.casefold():
                raise InputError(
                    f"The beds {other.bed!r} and {bed.bed!r} differ only in letter case, or in how an accent was "
                    "typed. Rename one."
                )
            if bed.video.source and bed.video.source == other.video.source:
                raise InputError(
                    f"The beds {other.bed!r} and {bed.bed!r} would record the same camera. "
                    "Give each its own video.source."
                )
            pairs = (bed.source.name, other.source.name), (bed.source.source_id, other.source.source_id)
            given = [ours == theirs for ours, theirs in pairs if ours and theirs]
            if given and all(given):
                raise InputError(
                    f"The beds {other.bed!r} and {bed.bed!r} would read the same amplifier. "
                    "Give each its own stream or, where names are alike, its own source.source_id."
                )


def _with_paths(settings: Settings, home: Path) -> Settings:
    mqtt, page = _anchored(settings.mqtt, home), _anchored(settings.page, home)
    return replace(settings, mqtt=mqtt, page=page).beside(home)


def _anchored(table: Any, home: Path) -> Any:
    """With whole paths, which mean the same to a service and to a worker."""
    paths = {each.name: getattr(table, each.name) for each in fields(table) if is_path(each.name)}
    try:
        return replace(table, **{key: str(home / Path(path).expanduser()) for key, path in paths.items() if path})
    except RuntimeError:
        raise InputError(f"One of {', '.join(paths)} is not a path. Write it in full.") from None
