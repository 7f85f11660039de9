"""Reaching a Dask scheduler. Certificates for tls:// come from Dask's own configuration."""

import logging
from typing import Any
from urllib.parse import urlsplit

from ..algorithms import InputError

_CONNECT_S = 10.0


def dask_client(address: str, *, asynchronous: bool = False) -> Any:
    """A connected client or, if `asynchronous`, one to await. Failing to connect raises `CONNECTION_ERRORS`."""
    address = checked_address(address)
    import distributed

    for name in ("distributed", "distributed.client"):  # We say what went wrong, once and with its cure.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    security = distributed.Security()
    if address.startswith("tls://") and not (security.tls_ca_file and security.tls_client_cert):
        raise InputError(
            "A tls:// scheduler needs certificates. Name their files in DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
            "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY."
        )
    try:
        security.get_connection_args("client")
    except OSError as error:  # Dask would report it as a scheduler that cannot be reached.
        raise InputError(
            f"The certificates for Dask cannot be loaded: {error.strerror}. Check the files named in "
            "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, and in ..._CLIENT__CERT and ..._CLIENT__KEY, which must be a pair."
        ) from None
    return distributed.Client(
        address, timeout=_CONNECT_S, security=security, asynchronous=asynchronous, set_as_default=False
    )


def checked_address(address: str) -> str:
    """Dask must be there, and the address whole: given none, Dask would start a cluster of its own."""
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra `cluster`: pip install ".[cluster]"') from None
    address = address.strip() if "://" in address else f"tcp://{address.strip()}"
    try:
        parts = urlsplit(address)
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and parts.path in ("", "/"):
            return f"{parts.scheme}://{parts.netloc}"
    except ValueError:
        pass
    raise InputError(f"The scheduler's address must look like tcp://HOST:PORT or tls://HOST:PORT, not {address!r}.")


# Dask refuses plain TCP with a RuntimeError where its configuration requires encryption.
CONNECTION_ERRORS = (OSError, RuntimeError)


def unreachable(address: str, error: Exception) -> InputError:
    cause = error.__cause__ or error
    return InputError(
        f"The Dask scheduler at {address} cannot be reached: {str(cause).rpartition('>: ')[2] or 'no answer'}. "
        "Check that it runs, and that both sides use TLS, with one authority's certificates, or neither does."
    )
