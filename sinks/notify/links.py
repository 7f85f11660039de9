"""Where a message's link leads."""

from urllib.parse import quote


def bed_link(ward_link: str, bed: str) -> str:
    return ward_link and f"{ward_link.rstrip('/')}/beds/{quote(bed, safe='')}/"
