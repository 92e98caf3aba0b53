"""Estimate a field's yield distribution from 30 measured plots: python demo.py [PICTURE]."""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxrank as jr

# A simulated field. Height is cheap to judge, and says much about the yield, which is dear.
generator = np.random.default_rng(0)
height = generator.normal(size=2000)
plots = pd.DataFrame({"height": height})
true_yield = np.exp(1.5 + 0.3 * height + 0.05 * generator.normal(size=2000))

field = jr.rss.draw(plots, set_size=5, cycles=6, concomitant="height")
field["Yield (t/ha), simulated"] = true_yield[field["unit"]]
fit = jr.rss.fit("Yield (t/ha), simulated", "rank", set_size=5, data=field)
print(fit, fit.mean(), fit.quantile(0.5), sep="\n\n")
print(f"\nThe true mean is {true_yield.mean():.3f}, and the median {np.median(true_yield):.3f}.")

figure = Figure(figsize=(6, 3.6), layout="constrained")
ax = figure.subplots()
ax.ecdf(true_yield, color="black", lw=1, ls=":", label="The whole field")
fit.plot(ax).set_xlim(fit.x[0] - 0.2, fit.x[-1] + 0.2)
picture = sys.argv[1] if len(sys.argv) > 1 else "demo.png"
figure.savefig(picture, dpi=130)
print(f"Saved {picture}")
