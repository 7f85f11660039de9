"""Send a test message to every URL that would get alarms."""

import argparse
from typing import TYPE_CHECKING

from ...algorithms import InputError, counted

if TYPE_CHECKING:
    from ...sinks import NotifySettings

_NO_URL = (
    'Nobody would be notified. Write urls_file = "FILE" under [notify], with one Apprise URL a line in that file, '
    "and give the settings with --config. Or set ICTARA_NOTIFY_URLS."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--test", action="store_true", required=True, help="try every list and every URL, for real")
    parser.add_argument("--config", metavar="FILE", help="a bed's settings or a ward file, as TOML")


def execute(arguments: argparse.Namespace) -> None:
    from ...sinks.notify import read_lists, try_lists
    from ...stream.lsl import printable

    uses = _uses(arguments.config)
    if not (trials := [(read_lists(each), each, sender, link) for each, sender, link in uses if each.is_on]):
        raise InputError(_NO_URL if all(each.enabled for each, *_ in uses) else "`enabled` is false in [notify].")
    tried, failed = set[tuple[str, int]](), 0
    for lists, settings, sender, link in trials:
        untried = tuple(tuple(each for each in tier if (each.source, each.line) not in tried) for tier in lists)
        for address, failure in try_lists(settings, untried, sender, link):
            tried.add((address.source, address.line))
            failed += bool(failure)
            print(printable(f"{address.source}: {address}: {f'FAILED: {failure}' if failure else 'sent'}."), flush=True)
    if silent := [sender for each, sender, _ in uses if not each.is_on]:
        print(printable(f"Nobody is notified for {', '.join(silent)}."))
    if any(f"://{host}" in link for *_, link in trials for host in ("127.", "localhost", "[::1]")):
        print("The link opens only on this machine. For phones, set host in [page], or link_url in [notify].")
    if failed:
        raise OSError(f"The test failed for {failed} of {counted(len(tried), 'URL')}.")
    print(f"The test was sent to {counted(len(tried), 'URL')}. Ask each person whether it arrived.")


def _uses(path: str | None) -> list[tuple["NotifySettings", str, str]]:
    """The settings, whose they are, and their link."""
    from ...pipeline import Settings
    from ...sinks import FIRST_PAGE_PORT, page_link
    from ..ward import plan_if_ward

    if plan := plan_if_ward(path):
        beds = [order.settings for order in plan.orders().values()]
        own = [(bed.notify, f"the bed {bed.bed}", bed.notify.link_url) for bed in beds]
        return [(plan.notify, "the ward", plan.link)] * (plan.notify.is_on or not own) + own
    settings = Settings.load(path)
    link = page_link(settings.page, settings.page.port or FIRST_PAGE_PORT) * settings.page.enabled
    return [(settings.notify, f"the bed {settings.bed}", settings.notify.link_url or link)]
