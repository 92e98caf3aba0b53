"""Medians against R's survey package: python -m benchmarks.lstats_survey FOLDER.

FOLDER holds sbp.csv and ox.csv (the data of R's MethComp; columns method, subject and value).
It needs Rscript and survey, which Debian packages as r-cran-survey.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrank as jr

CASES = [("sbp", "S", "subject"), ("ox", "CO", "subject"), ("ox", "CO", "observation")]
SCRIPT = """
suppressMessages(library(survey))
design <- svydesign(ids = ~subject, weights = ~weight, data = read.csv(file("stdin")))
found <- svyquantile(~value, design, 0.5, qrule = "math", interval.type = "mean", df = Inf)$value
share <- svymean(~as.numeric(value <= found[1]), design)
cat(format(packageVersion("survey")), format(c(found[c(1, 4, 2, 3)], SE(share)), digits = 12))
"""


def main(folder):
    print(
        "| Data | Weights | By | Median | Standard error | Interval | Standard error of F there |"
    )
    print("| --- " * 7 + "|")
    for name, method, weights in CASES:
        frame = pd.read_csv(Path(folder) / f"{name}.csv")
        fit = jr.lstats.fit("value", "subject", weights=weights, data=frame[frame.method == method])
        rows = fit.to_frame().to_csv(index=False, float_format="%.17g")
        answer = subprocess.check_output(["Rscript", "-e", SCRIPT], input=rows, text=True).split()
        median = fit.quantile(0.5)
        ours = [median.estimate, median.std_error, median.low, median.high]
        ours.append(fit.proportion(median.estimate).std_error)
        for source, row in (
            ("jaxrank", ours),
            (f"survey {answer[0]}", np.array(answer[1:], float)),
        ):
            cells = "{:g} | {:.3f} | ({:g}, {:g}) | {:.5f}".format(*row)
            print(f"| {name}, {method} | {weights} | {source} | {cells} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
