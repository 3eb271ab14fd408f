"""Run the automatic methods on random measurements, and report the harm that they do.

``python -m benchmarks.stress [--seed N] [--cases N] [--against COMMIT]`` takes the seeds from N on.
``--catalogue`` names other families than the usual ones, such as those held out of any training.
``python -m benchmarks.stress --hunt N [--seed N]`` climbs N times towards each method's worst case.
``python -m benchmarks.stress --replay ORIGIN [--plot FILE]`` shows a case that either has listed.
``python -m benchmarks.stress --measured [--against COMMIT]`` runs the measured sets instead.
"""

import argparse
import os
import pickle
import subprocess
import sys

from joblib import Parallel, delayed

from .. import measured
from ..release import CLONE, checked_out
from ..simulator import CATALOGUES
from . import measured_sets
from .hunt import STARTS, hunt
from .report import listed, replay, summarise
from .scores import LIMIT, METHODS, YARDSTICK, Origin, scores


def _run(options: argparse.Namespace) -> list:
    if options.measured:
        return Parallel(-1)(map(delayed(measured_sets.outcome), measured_sets.trials()))
    seeds = range(options.seed, options.seed + options.cases)
    found = Parallel(-1)(
        delayed(scores)(Origin(seed, options.catalogue), options.methods) for seed in seeds
    )
    return [score for case in found for score in case]


def _hunt(options: argparse.Namespace) -> None:
    firsts = [Origin(options.seed + STARTS * k, options.catalogue) for k in range(options.hunt)]
    for method in (method for method in options.methods if method in METHODS):
        found = Parallel(-1)(delayed(hunt)(first, method, options.steps) for first in firsts)
        worst = sorted((score for own in found for score in own), key=lambda score: -score.error)
        print(f"The worst of {method}, in each hunt:", *map(listed, worst), sep="\n", flush=True)


def _run_by_the_other_commit(options: argparse.Namespace) -> list:
    methods = [method for method in options.methods if method in METHODS]
    command = [sys.executable, "-m", __package__, *sys.argv[1:], "--child", "--methods", *methods]
    with checked_out(options.against) as folder:  # The working folder comes first on the path.
        environment = {**os.environ, "PYTHONPATH": str(CLONE)}
        if measured.folder():
            environment["SVD_SMOOTHER_DATA"] = str(measured.folder().resolve())
        return pickle.loads(subprocess.check_output(command, cwd=folder, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    everything = [*METHODS, LIMIT, YARDSTICK]
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--methods", nargs="+", choices=everything, default=everything)
    parser.add_argument("--against", metavar="COMMIT", help="run that commit too")
    parser.add_argument("--measured", action="store_true", help="run the measured sets")
    parser.add_argument("--catalogue", choices=CATALOGUES, default="wide")
    parser.add_argument("--hunt", type=int, metavar="N", help="the number of climbs")
    parser.add_argument("--steps", type=int, default=100, help="of each climb")
    parser.add_argument("--replay", type=Origin.parsed, metavar="ORIGIN", help="such as wide:7")
    parser.add_argument("--plot", metavar="FILE", help="save the replay's plot, and do not show it")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.replay is not None:
        return replay(options.replay, options.methods, options.plot)
    if (options.measured or options.catalogue == "measured") and not measured.folder():
        parser.error(measured.SKIP_REASON)
    if options.hunt:
        return _hunt(options)
    found = _run(options)
    if options.child:
        return pickle.dump(found, sys.stdout.buffer)
    other = {options.against: _run_by_the_other_commit(options)} if options.against else {}
    if options.measured:
        return measured_sets.tabulate({"now": found} | other)
    for commit, own in other.items():
        found += [score._replace(method=f"{score.method} {commit}") for score in own]
    summarise(found)


if __name__ == "__main__":
    main()
