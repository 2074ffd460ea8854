"""Time building the model matrix of a wide frame, and coding it again, beside formulaic."""

import argparse
import statistics
import time
from functools import partial

import formulaic
import numpy as np
import pandas as pd

from bavamio.data import from_formula

ROWS = 100


def seconds(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", type=int, nargs="+", default=[5_000, 50_000])
    parser.add_argument("--repeats", type=int, default=5, help="ours; formulaic runs once")
    options = parser.parse_args()
    print(f"Processor seconds for {ROWS} rows.\n")
    print("| Columns | `y ~ .` | `y ~ x1 + x2 + ...` | new rows | formulaic, `y ~ .` | ratio |")
    print("|---:|---:|---:|---:|---:|---:|")
    for width in options.columns:
        names = [f"x{j + 1}" for j in range(width)]
        values = np.random.default_rng(0).normal(size=(ROWS, width + 1))
        data = pd.DataFrame(values, columns=["y", *names])
        build = partial(from_formula, data=data)
        dot, explicit, again = (
            seconds(work, options.repeats)
            for work in (
                partial(build, "y ~ ."),
                partial(build, "y ~ " + " + ".join(names)),
                partial(build("y ~ .").coder.encode, data, range(width)),
            )
        )
        peer = seconds(partial(formulaic.model_matrix, "y ~ .", data), 1)
        cells = " | ".join(f"{value:.3g}" for value in (dot, explicit, again, peer))
        print(f"| {width:,} | {cells} | {peer / dot:.0f} |")


if __name__ == "__main__":
    main()
