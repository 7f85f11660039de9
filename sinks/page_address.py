"""A page's address, for its server, for messages and for the ward."""

import socket
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `ictara --help` reads the port, and must not wait for NumPy.
    from .settings import PageSettings

FIRST_PAGE_PORT = 8750


def page_link(page: "PageSettings", port: int) -> str:
    """As another machine would ask for it. It never holds the token."""
    host = page.names[0] if page.names else socket.gethostname() if page.host in ("", "0.0.0.0", "::") else page.host
    return f"{'https' if page.cert_file else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"
