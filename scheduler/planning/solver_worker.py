"""One solve in a process of its own: a pickled problem in, a pickled answer out."""

import os
import pickle
import signal
import sys

import scheduler.optimise.solve  # noqa: F401  Loaded while the parent is still reading its data.
from scheduler.planning.solver import deadline_seconds, solve_here


def main() -> None:
    """Read one pickled problem from standard input, and write the answer to standard output."""
    # Whatever a library prints must not land in the answer.
    answer = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    problem, limits = pickle.load(sys.stdin.buffer)
    if hasattr(signal, "alarm"):  # ends this process even if its parent has been killed
        signal.alarm(int(deadline_seconds(limits)) + 5)
    with answer:
        pickle.dump(solve_here(problem, limits), answer)
    os._exit(0)  # taking the model apart would only keep the parent waiting


if __name__ == "__main__":
    main()
