"""The hold on rigs drawn at random from the outside labs' physics. docs/co2-chamber.md has what it showed.

python -m tests.co2.drawn_labs FIRST_SEED COUNT [--long]
"""

import importlib
import itertools
import math
import random
import sys
from dataclasses import replace

from tests.conftest import SHARED


def draw(labs, seed):
    """A lab, and its setpoint in degC. Each size is drawn on its own, evenly in its logarithm."""
    dice = random.Random(seed)

    def size(least, most):
        return math.exp(dice.uniform(math.log(least), math.log(most)))

    def toss():
        return dice.random() < 0.5

    lab = labs.Lab(
        pulsed=dice.random() < 0.3,
        room=dice.uniform(10, 27),
        swing=3 * toss(),
        cylinders=dice.choice((2, 4, 8)),
        stratified=toss(),
        length=size(2, 16),
        lagging=dice.uniform(0.45, 1),
        frost=0.35 * toss(),
        icing=0.25 * toss(),
        sloppy=toss(),
        coarse=toss(),
        nozzles=size(0.6, 4),
        chamber=size(0.6, 10),
        specimen=size(0.5, 5),
    )
    return lab, round(dice.uniform(-60, -20), 1)


def lengthened(lab, seed):
    """A continuous hold of up to 400 min, with a strong flow and few cylinders, so that the gas tends to give out."""
    dice = random.Random(f"long {seed}")
    cylinders = max(1, round(lab.nozzles * dice.uniform(0.7, 1.6)))
    sizes = {"length": dice.uniform(5, 12), "chamber": min(lab.chamber, 3), "specimen": min(lab.specimen, 2)}
    return replace(lab, minutes=400, pulsed=False, cylinders=cylinders, **sizes)


def verdicts(labs, first_seed, long):
    """Whether the hold holds each lab that a plain PI loop can."""
    for seed in itertools.count(first_seed):
        lab, setpoint = draw(labs, seed)
        if long:
            lab = lengthened(lab, seed)
        labs.SETPOINT = labs.ZERO + setpoint
        can_be_held, _ = labs.run_pi(lab)
        if can_be_held:
            held, line = labs.run(lab, {"hold.setpoint": f"{setpoint} degC"})
            print(f"{seed:<8}{'held' if held else 'FAIL'}  {line}", flush=True)
            yield held


def main(first_seed, count, long):
    sys.path.append(str(SHARED / "labs"))
    labs = importlib.import_module("co2_lab")
    print(f"{sum(itertools.islice(verdicts(labs, first_seed, long), count))} of {count} held")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), "--long" in sys.argv)
