"""Rerun the tables of the validation pages: the papers' studies, and the coverage of everything."""

import argparse
import pkgutil
import subprocess
import sys
import time

import benchmarks
from benchmarks.pages import DOCS, tables_in, write_into_page
from benchmarks.papers import abu_dayyeh, assaad, dumbgen

# Each takes a share of its full replicates, and yields named tables and figures.
PAPERS = {
    "assaad-efficiency": assaad.efficiency,
    "assaad-tolerance": assaad.tolerance,
    "assaad-blood-pressure": assaad.blood_pressure,
    "dumbgen-bands": dumbgen.bands,
    "abu-dayyeh-precision": abu_dayyeh.precision,
    "abu-dayyeh-bands": abu_dayyeh.bands,
}
# Each is a module that prints tables.
SCRIPTS = [
    *(
        module.name
        for module in pkgutil.iter_modules(benchmarks.__path__)
        if module.name.endswith(("_coverage", "_quapy"))
    ),
    *("calibration", "design_optima", "design_precision", "summary_rows"),
]


def results(name, share):
    if name in PAPERS:
        return PAPERS[name](share)
    printed = subprocess.check_output([sys.executable, "-m", f"benchmarks.{name}"], text=True)
    return ((f"{name} {number}", table) for number, table in enumerate(tables_in(printed), 1))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validate", description=__doc__)
    known = [*PAPERS, *SCRIPTS]
    parser.add_argument("words", nargs="*", help=f"run those that contain one: {', '.join(known)}")
    parser.add_argument("--share", type=float, default=1.0, help="of the papers' replicates")
    parser.add_argument("--write", action="store_true", help="put the results into the pages")
    options = parser.parse_args()
    if unknown := [word for word in options.words if not any(word in name for name in known)]:
        parser.error(f"no study has {unknown[0]!r} in its name")
    for name in known:
        if options.words and not any(word in name for word in options.words):
            continue
        began = time.monotonic()
        for part, result in results(name, options.share):
            if isinstance(result, str):
                print(f"## {part}\n\n{result}\n", flush=True)
                if options.write:
                    write_into_page(part, result)
            elif options.write:
                result.savefig(DOCS / "images" / f"{part}.png", dpi=130)
        print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
