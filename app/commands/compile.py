"""Compile the numerical kernels now, so that no start waits for them.

Run it once after installing or upgrading, as the user who will run Ictara, and with the same NUMBA_CACHE_DIR.
"""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="a bed's settings or a ward file, as TOML")
    parser.add_argument("--all", action="store_true", help="for any settings, and for the simulator and the demo too")


def execute(arguments: argparse.Namespace) -> None:
    from ...algorithms import InputError, kernel_folder
    from ...pipeline import Settings, varied_settings, warm_up
    from ..ward import plan_if_ward

    plan = plan_if_ward(arguments.config)
    # A ward's beds are forked from a process that has loaded the default kernels.
    wanted = (Settings(), *plan.beds) if plan else (Settings.load(arguments.config),)
    if not kernel_folder():
        raise InputError(
            "There is no folder to keep the kernels in. Set NUMBA_CACHE_DIR to one that can be written to."
        )
    for each in (*wanted, *(varied_settings() if arguments.all else ())):
        warm_up(each)
    if arguments.all:
        from ...evaluation import Scenario, Seizure, simulate

        simulate(Scenario(20, seizures=(Seizure(5, 10),), spikes_per_minute=20, ecg=True)).recording.read(0, 20 * 256)
    print("The kernels are ready.")
