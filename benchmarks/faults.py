"""The model of tests/support/model.py, run until it has met this many faults.

python benchmarks/faults.py [--faults 10000] [--seed 0]

It stops at the first broken promise, and prints the steps that led there.
"""

import argparse
import itertools
import sys
from pathlib import Path

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.model import FAULTS, BedModel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rounds = settings(
        max_examples=50,
        stateful_step_count=60,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    for number in itertools.takewhile(lambda _: FAULTS.total() < arguments.faults, itertools.count(arguments.seed)):
        run_state_machine_as_test(seed(number)(lambda: BedModel()), settings=rounds)
    print(f"{FAULTS.total()} faults, and every promise held: {dict(FAULTS)}")


if __name__ == "__main__":
    main()
