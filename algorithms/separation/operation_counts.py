"""The multiplications that each separation needs, as the papers count them.

The fifteen compared methods follow Table 2 of Albera and others (2012), and the rest Table I of the P-SAUD paper.
These are counts for the published algorithms, not measurements of ours. docs/methods.md lists the repairs.
"""

import math

from ..errors import InputError
from ..options import require_count
from .registry import require_method

# The papers leave the cost of rooting a polynomial open: Ferrari's formula, and a companion matrix's eigenvalues.
_QUARTIC = 30
_OCTIC = 10 * 8**3


def _diagonalisation(size: int, matrices: int, sweeps: int) -> float:
    return sweeps * size * (size - 1) * (4 * size * matrices + 17 * matrices + 4 * size + 75) / 2


def _cumulants(size: int, samples: int) -> float:
    return 3 * samples * size * (size + 1) * (size**2 + size + 2) / 8


def operations(
    method: str,
    channels: int,
    samples: int,
    iterations: int,
    *,
    components: int | None = None,
    extracted: int | None = None,
    lags: int | None = None,
    times: int = 256,
    frequencies: int = 64,
) -> float:
    """Multiplications for `method` to find `components` sources (default: one a channel) in `iterations`.

    `iterations` are sweeps or steps, and for a deflation those for each source; `extracted` is how many sources
    psaud and saud take out. `lags`, `times` and `frequencies` are the methods' options, with the same defaults.
    """
    require_method(method)
    n, t, i = channels, samples, iterations
    p = n if components is None else components
    e = p if extracted is None else extracted
    m = (10 if method == "fobium-jad" else 100) if lags is None else lags
    sizes = {"channels": n, "samples": t, "components": p, "extracted": e, "lags": m}
    for name, value in (sizes | {"times": times, "frequencies": frequencies}).items():
        require_count(name, value)
    require_count("iterations", i, 0)
    if not e <= p <= n:
        raise InputError(f"extracted ({e}) may not exceed components ({p}), nor components channels ({n}).")
    n, t, i, p, e, m = map(int, (n, t, i, p, e, m))  # NumPy's integers would overflow.

    if method == "cca":
        return t * (3 * n**2 + 7 * p) + 32 * p**3 / 3 + n * p**2
    if method == "sobi-robust":
        svd = 2 * m * n**3
        combination = 2 * m * n**2 * p + m * p**2 * n + 2 * m * p**2 + 4 * p**3 / 3 + m * p + m * n**2
        whitener = 2 * n**3 / 3 + n * p + (3 * n - p) * p**2 / 3
        return m * t * n**2 / 2 + svd + combination + whitener + _diagonalisation(p, m, i)

    root = 2 * n**6 / 3 + p**2 * (3 * n**2 - p) / 3
    deflation = 4 * p**2 * i * e + p * t * e + min(2 * i * p**5 * e / 3 + p**4 * t / 8, 6 * i * t * p * e)
    sobi = 4 * n**3 / 3 + m * n**3 / 2 + _diagonalisation(p, m, i)
    tall, short = max(n**4, p * (p + 1) // 2), min(n**4, p * (p + 1) // 2)
    points = times * frequencies
    counts = {
        "psaud": i * p**2 * _OCTIC / 2 + deflation + min(4 * t * i * e * p, p**2 * t + 2 * i * p**3),
        "saud": i * p**2 * _QUARTIC / 2 + deflation,
        "dellr": 3 * i * t * n**2,
        "amuse": t * p**2 + 4 * p**3 / 3,
        "sobi": sobi,
        "sobi-ro": sobi + t * p**2 + 4 * p**3 / 3,
        # The count depends on how many points pass each test: a quarter and a fiftieth stand in.
        "tfbss": 2 * p * math.log2(p)
        + p
        + (t + 25 + math.log2(25)) * points * p * (p + 1) / 2
        + 2 * (points // 4) * p**3 / 3
        + _diagonalisation(p, points // 50, i),
        "pica": (p**3 + (t + 1) * p**2 + 3 * p * t) * i,
        "infomax": (p**2 + p**3 + 4 * p + 5 * t * p) * i,
        "fastica-deflation": (2 * (p - 1) * (p + t) + 5 * t * p * (p + 1) / 2) * i,
        "fastica": n**3 + (16 * p**3 / 3 + p**2 + 3 * t * p**2) * i,
        "com2": i * p**2 * _QUARTIC / 2
        + min(4 * i * _cumulants(p, 1) * p**2 + 2 * i * p**3 + _cumulants(p, t) + t * p**2, 13 * i * t * p**2 / 2),
        "jade": _cumulants(p, t) + t * p**2 + min(4 * p**6 / 3, 8 * p**3 * (p**2 + 3)) + _diagonalisation(p, p, i),
        "erica": (p * n * t + 9 * p * n**2 + 11 * n**3 / 3 + n**2 + n)
        + i * (p * n * t + 5 * p**2 * t + 4 * p * t + 3 * p**2 + 3 * p**3 + p**2 * n),
        "simbec": (n**2 * t + 5 * p**2 + 9 * p * n**2 + 11 * n**3 / 3 + n**2 + n)
        + i * (p * n * t + 12 * p**2 + 12 * p**2 * n + 22 * p**3 / 3 + n * p)
        + i * (2 * p * t + n * p * t + n * p + p**2 * n + p**3)  # Order 3.
        + i * (2 * p * t + 3 * n * p * t + 2 * n * p**2 + p**3),  # Order 4.
        "fobium-jad": (m + 1) * _cumulants(n, t) + root + m * n**6 / 2 + _diagonalisation(n**2, m, i) + 2 * n**3 * p,
        "icar3": (_cumulants(n, t) + root + n**2 * p + (8 * n * p**2 + 11 * n**3 / 3 + n**2 + n) * n)
        + n**2 * p**2 * (n - 1)
        + i * p * (p - 1) * (75 + 9 * n * (n - 1) + 8 * p * n * (n - 1) + 4 * p)
        + _diagonalisation(n, n, i),
        "foobi1": (_cumulants(n, t) + root + n**2 * p + n**2 * p**2 + 2 * p * (p + 1) * n**4)
        + min(7 * tall * short**2 + 11 * short**3 / 3, 3 * tall * short**2)
        + _diagonalisation(p, p, i)
        + n**2 * p * (p + 1)
        + min(6 * n**3 * p, (2 * n**3 / 3 + (3 * n - 1) / 3) * p),
        "4-candhapc": (97 * n**6 / 72 + n**2 * p**2)
        + i * (3 * n**2 * p**2 + 8 * p * n**3 / 3 + 10 * p * n + 35 * p**3 / 3 - 2 * p / 3)
        + p * i * n * (n - 1) * (8 * n + 90) / 2,
    }
    whitening = min(t * n**2 / 2 + 4 * n**3 / 3 + p * n * t, 2 * t * n**2)
    return float(whitening + counts[method])
