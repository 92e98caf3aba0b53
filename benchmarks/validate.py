"""Rerun the papers' studies, and measure the coverage of every interval and band."""

import argparse
import pkgutil
import subprocess
import sys

import benchmarks
from benchmarks.papers import abu_dayyeh, assaad, dumbgen
from benchmarks.papers.page import PAGE, write_into_page

# Each takes a share of its full replicates, and yields named tables and figures.
STUDIES = {
    "assaad-efficiency": assaad.efficiency,
    "assaad-tolerance": assaad.tolerance,
    "assaad-blood-pressure": assaad.blood_pressure,
    "dumbgen-bands": dumbgen.bands,
    "abu-dayyeh-precision": abu_dayyeh.precision,
    "abu-dayyeh-bands": abu_dayyeh.bands,
}


def coverage_studies():
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    return [name for name in names if name.endswith("_coverage")]


def main(words=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    known = [*STUDIES, *(f"coverage:{name}" for name in coverage_studies())]
    parser.add_argument("words", nargs="*", help=f"run those that contain one: {', '.join(known)}")
    parser.add_argument(
        "--share", type=float, default=1.0, help="of the papers' studies' replicates"
    )
    parser.add_argument("--write", action="store_true", help=f"put the results into {PAGE.name}")
    options = parser.parse_args(words)
    if unknown := [word for word in options.words if not any(word in name for name in known)]:
        parser.error(f"no study has {unknown[0]!r} in its name")
    for name in known:
        if options.words and not any(word in name for word in options.words):
            continue
        if name not in STUDIES:
            print(f"## {name}\n", flush=True)
            module = f"benchmarks.{name.removeprefix('coverage:')}"
            subprocess.run([sys.executable, "-m", module], check=True)
            continue
        for part, result in STUDIES[name](options.share):
            if isinstance(result, str):
                print(f"## {part}\n\n{result}\n", flush=True)
                if options.write:
                    write_into_page(part, result)
            elif options.write:
                (PAGE.parent / "images").mkdir(exist_ok=True)
                result.savefig(PAGE.parent / "images" / f"{part}.png", dpi=130)


if __name__ == "__main__":
    main()
