"""How often the reader takes a row of simulated data for a summary, and misses a real one.

python -m benchmarks.summary_rows [tables]
"""

import io
import sys
import warnings

import numpy as np
import pandas as pd

import jaxrank as jr

LAWS = {
    "normal, whole": lambda rng, n: rng.normal(120, 15, n).round(),
    "normal, one decimal": lambda rng, n: rng.normal(5, 1, n).round(1),
    "about zero": lambda rng, n: rng.normal(0, 3, n).round(),
    "lognormal": lambda rng, n: rng.lognormal(1, 1.5, n).round(),
    "counts": lambda rng, n: rng.poisson(1, n),
    "yes or no": lambda rng, n: rng.integers(0, 2, n),
}
# The label of each summary row at the foot, and its statistic.
FEET = {
    "Mean, SD": [("Mean", "mean"), ("SD", "std")],
    "a sum with no label": [("", "sum")],
    "a sum under an unknown word": [("Yhteensä", "sum")],
    "a mean with no label": [("", "mean")],
    "a mean under an unknown word": [("Keskiarvo", "mean")],
}


def table(rng, law, gaps=0.0):
    rows, columns = rng.integers(8, 60), rng.integers(1, 4)
    labels = [f"P{i // rng.choice([1, 3])}" for i in range(rows)]
    frame = pd.DataFrame({"id": labels} | {f"x{j}": law(rng, rows) for j in range(columns)})
    return frame.mask(rng.random(frame.shape) < gaps).dropna(how="all")


def rows_read(frame):
    try:
        return len(jr.read_table(io.StringIO(frame.to_csv(index=False))))
    except jr.InputError:
        return -1


def with_foot(frame, foot):
    rows = [{"id": label, **frame.iloc[:, 1:].agg(name).round(2)} for label, name in foot]
    return pd.concat([frame, pd.DataFrame(rows)])


def main(tables):
    rng = np.random.default_rng(0)
    print("| Data | False alarm | With 5% missing | " + " | ".join(FEET) + " |")
    print("| --- " * (3 + len(FEET)) + "|")
    for name, law in LAWS.items():
        rates = []
        for gaps in (0, 0.05):
            frames = (table(rng, law, gaps) for _ in range(tables))
            rates.append(np.mean([rows_read(frame) != len(frame) for frame in frames]))
        for foot in FEET.values():
            frames = (table(rng, law) for _ in range(tables // 10))
            rates.append(np.mean([rows_read(with_foot(f, foot)) > len(f) for f in frames]))
        print(f"| {name} | " + " | ".join(f"{100 * rate:.2f}" for rate in rates) + " |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", jr.InferenceWarning)
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
