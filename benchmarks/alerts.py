"""Alerts with each patient left out of the training: presets, the curve, what each stage adds, and feedback.

    python benchmarks/alerts.py DATA [--write-weights] [--plot FILE] [--cache DIR]

DATA holds seizure/, background/, artefacts/ and SOURCES.tsv. An alert counts only if it is raised after the marked
onset. Every other is false; those within 90 s of one another count once.
"""

import argparse
import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from alert_corpus import Case, corpus
from sklearn.linear_model import LogisticRegression

from ictara.detectors.paroxysm import Sums
from ictara.detectors.seizure import Learner, lesson_in
from ictara.detectors.seizure.tracker import THRESHOLDS, SeizureTracker
from ictara.events import SeizureAlert

WEIGHTS = Path(__file__).resolve().parents[1] / "detectors" / "seizure" / "weights.json"
MERGE_S = 90


@dataclass(frozen=True)
class Outcome:
    case: Case
    delay_s: float | None
    false: int

    @classmethod
    def of(cls, case: Case, alerts_s: Sequence[float]) -> "Outcome":
        onset_s, false, last_s = math.inf if case.onset_s is None else case.onset_s, 0, -math.inf
        late_s = [time_s for time_s in alerts_s if time_s >= onset_s]
        for time_s in alerts_s[: len(alerts_s) - len(late_s)]:
            if time_s - last_s > MERGE_S:
                false, last_s = false + 1, time_s
        return cls(case, late_s[0] - onset_s if late_s else None, false + len(late_s[1:]))


def train(cases: Sequence[Case]) -> dict[str, Any]:
    """A seizure teaches from 2 s after its mark, and most in its first 20 s: later seconds are easy and many."""
    rows, is_ictal, weights = [], [], []
    for case in cases:
        for measurement in case.measurements:
            since_s = -1 if case.onset_s is None else measurement.detected_s - case.onset_s
            if measurement.detected_s > 8 and not (0 < since_s <= 2 or since_s >= 40):
                rows.append(list(measurement.evidence.features.values()))
                is_ictal.append(since_s > 0)
                weights.append(0.3 if since_s >= 20 else 1.0)
    model = LogisticRegression(C=1 / 3, solver="newton-cholesky").fit(np.array(rows), is_ictal, weights)
    named = zip(cases[0].measurements[0].evidence.features, model.coef_[0].round(3).tolist(), strict=True)
    return {"version": 1, "intercept": round(float(model.intercept_[0]), 3), "weights": dict(named)}


def left_out(cases: Sequence[Case]) -> dict[str, dict[str, Any]]:
    patients = {case.patient for case in cases if case.is_scored}
    return {patient: train([case for case in cases if case.patient != patient]) for patient in patients}


def alerts(case: Case, learner: Learner, threshold: float) -> list[SeizureAlert]:
    tracker = SeizureTracker(case.labels, learner, threshold)
    events = (event for measurement in case.measurements for event in tracker.update(measurement))
    return [event for event in events if isinstance(event, SeizureAlert)]


def outcomes(cases: Sequence[Case], models: dict[str, dict[str, Any]], threshold: float) -> list[Outcome]:
    return [
        Outcome.of(case, [event.detected_s for event in alerts(case, Learner(models[case.patient]), threshold)])
        for case in cases
        if case.is_scored
    ]


def first_stage(cases: Sequence[Case], is_flagged: Callable[[Sums], bool], epochs: int = 1) -> list[Outcome]:
    """The absolute sum alone as the alarm, raised once for each seizure."""
    found = []
    for case in (case for case in cases if case.is_scored):
        run, times_s = 0, []
        for measurement in case.measurements:
            run = run + 1 if is_flagged(measurement.sums) else 0
            if run >= epochs and not (times_s and case.onset_s is not None and times_s[-1] >= case.onset_s):
                times_s.append(measurement.detected_s)
        found.append(Outcome.of(case, times_s))
    return found


def figures(found: Sequence[Outcome]) -> tuple[float, float, float]:
    """The share found, the median delay in seconds, and false alarms an hour."""
    delays_s = [each.delay_s for each in found if each.delay_s is not None]
    seizures = sum(each.case.onset_s is not None for each in found)
    quiet_h = sum(each.case.onset_s or each.case.duration_s for each in found) / 3600
    median_s = float(np.median(delays_s)) if delays_s else math.nan
    return len(delays_s) / seizures if seizures else math.nan, median_s, sum(each.false for each in found) / quiet_h


def row(name: str, found: Sequence[Outcome], *, intervals: bool = False) -> str:
    hits, false = sum(each.delay_s is not None for each in found), sum(each.false for each in found)
    text = f"| {name} | {hits} | {figures(found)[1]:.1f} s | {false} |"
    if not intervals:
        return text
    from scipy.stats import chi2

    groups: dict[str, list[Outcome]] = {}
    for each in found:
        groups.setdefault(each.case.patient, []).append(each)
    generator, patients = np.random.default_rng(0), list(groups.values())
    draws = [
        figures([each for index in generator.integers(len(patients), size=len(patients)) for each in patients[index]])
        for _ in range(2000)
    ]
    low, high = np.nanpercentile(draws, (2.5, 97.5), axis=0)
    quiet_days = sum(each.case.onset_s or each.case.duration_s for each in found) / 86_400
    fewest, most = np.nan_to_num(chi2.ppf((0.025, 0.975), (2 * false, 2 * false + 2))) / 2 / quiet_days
    return f"{text} {low[0]:.0%} to {high[0]:.0%} | {low[1]:.0f} to {high[1]:.0f} s | {fewest:.0f} to {most:.0f} |"


def feedback(cases: Sequence[Case], models: dict[str, dict[str, Any]], threshold: float) -> list[list[Outcome]]:
    """Each patient's later recordings, without and with a true review of every alert in the earlier ones."""
    plain, taught = [], []
    for patient, model in models.items():
        learner = Learner(model)
        own = sorted((case for case in cases if case.patient == patient and case.is_scored), key=lambda case: case.name)
        for case in own:
            events = alerts(case, learner, threshold)
            if learner.lessons:
                plain += outcomes([case], models, threshold)
                taught.append(Outcome.of(case, [event.detected_s for event in events]))
            for event in events:
                is_seizure = case.onset_s is not None and event.detected_s >= case.onset_s
                learner.learn(lesson_in(event, is_seizure), is_seizure)
    return [plain, taught]


def plot(curve: dict[float, list[Outcome]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 3.2), layout="constrained")
    share, delay_s, false_per_h = np.array([figures(found) for found in curve.values()]).T
    for axes, values, name in zip(
        figure.subplots(1, 2), (100 * share, delay_s), ("found (%)", "median delay (s)"), strict=True
    ):
        axes.plot(false_per_h, values, ".-")
        axes.set(xlabel="false alarms an hour", ylabel=name)
        for preset, threshold in THRESHOLDS.items():
            index = list(curve).index(threshold)
            axes.annotate(preset, (false_per_h[index], values[index]), (6, 4), textcoords="offset points")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--write-weights", action="store_true", help="train on everything, and stop")
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--cache", type=Path)
    arguments = parser.parse_args()
    cases = corpus(arguments.data, "psaud", arguments.cache)
    if arguments.write_weights:
        WEIGHTS.write_text(json.dumps(train(cases), indent=1) + "\n")
        return
    models, normal = left_out(cases), THRESHOLDS["normal"]
    thresholds = sorted({*np.arange(-1.5, 4.1, 0.5).tolist(), *THRESHOLDS.values()}, reverse=True)
    curve = {threshold: outcomes(cases, models, threshold) for threshold in thresholds}
    print("| preset | found | median delay | false | 95 %: found | delay | false a day |")
    for preset, threshold in THRESHOLDS.items():
        print(row(preset, curve[threshold], intervals=True))
    print("", *(row(f"threshold {threshold:g}", found) for threshold, found in curve.items()), sep="\n")
    if arguments.plot:
        plot(curve, arguments.plot)

    print("\nLater recordings of a patient, without and with reviews of the earlier ones")
    for preset, threshold in THRESHOLDS.items():
        plain, taught = feedback(cases, models, threshold)
        both = [(a.delay_s, b.delay_s) for a, b in zip(plain, taught, strict=True) if a.delay_s and b.delay_s]
        print(row(f"{preset}, without", plain), row("with", taught), "mean delays", np.mean(both, axis=0).round(1))

    uncleaned = corpus(arguments.data, "none", arguments.cache)
    stages = {
        "absolute sum, uncleaned EEG": first_stage(uncleaned, lambda sums: bool((sums.whole > sums.threshold).any())),
        "with cleaning": first_stage(cases, lambda sums: bool((sums.whole > sums.threshold).any())),
        "with clustering and the second detection": first_stage(cases, lambda sums: sums.is_paroxysm),
        "lasting 6 steps": first_stage(cases, lambda sums: sums.is_paroxysm, 6),
        "the plain-rhythm and convulsion rules alone": outcomes(cases, models, math.inf),
        "with the weighed evidence: the product": curve[normal],
        "the product without cleaning, trained anew": outcomes(uncleaned, left_out(uncleaned), normal),
    }
    print("", *(row(name, found) for name, found in stages.items()), sep="\n")


if __name__ == "__main__":
    main()
