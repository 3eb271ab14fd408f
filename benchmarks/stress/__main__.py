"""Run the automatic methods on random measurements, and report the harm that they do.

``python -m benchmarks.stress [--seed N] [--cases N] [--against COMMIT]`` takes the seeds from N on.
``python -m benchmarks.stress --replay SEED [--plot FILE]`` shows one of them.
"""

import argparse
import os
import pickle
import subprocess
import sys

from joblib import Parallel, delayed

from ..release import CLONE, checked_out
from .report import replay, summarise
from .scores import METHODS, YARDSTICK, Score, scores


def _scored(seeds: range, methods: list[str]) -> list[Score]:
    found = Parallel(-1)(delayed(scores)(seed, methods) for seed in seeds)
    return [score for case in found for score in case]


def _scored_by(commit: str, seeds: range, methods: list[str]) -> list[Score]:
    command = [sys.executable, "-m", __package__, "--child", "--methods", *methods]
    command += ["--seed", str(seeds.start), "--cases", str(len(seeds))]
    with checked_out(commit) as folder:  # The working folder comes first on the path.
        environment = {**os.environ, "PYTHONPATH": str(CLONE)}
        found = pickle.loads(subprocess.check_output(command, cwd=folder, env=environment))
    return [score._replace(method=f"{score.method} {commit}") for score in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    everything = [*METHODS, YARDSTICK]
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--methods", nargs="+", choices=everything, default=everything)
    parser.add_argument("--against", metavar="COMMIT", help="run that commit too")
    parser.add_argument("--replay", type=int, metavar="SEED")
    parser.add_argument("--plot", metavar="FILE", help="save the replay's plot, and do not show it")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.replay is not None:
        return replay(options.replay, options.methods, options.plot)
    seeds = range(options.seed, options.seed + options.cases)
    found = _scored(seeds, options.methods)
    if options.child:
        return pickle.dump(found, sys.stdout.buffer)
    if options.against:
        found += _scored_by(options.against, seeds, [m for m in options.methods if m != YARDSTICK])
    summarise(found)


if __name__ == "__main__":
    main()
