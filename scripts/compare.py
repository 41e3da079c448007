#!/usr/bin/env python3
"""Time motifwatch beside RapidFlow and SymBi, and print one tab-separated row per query.

A query `NAME-REST.graph` runs on `WORKLOADS/NAME-1/{initial,updates}.graph`. The programs take
turns, and each time is the best of the repeats. A count that differs between them is an error.
"""

import argparse
import json
import re
import subprocess
import sys
import time
from pathlib import Path

# Listing is timed on the queries with this many matches.
LISTED = range(5_000_000, 60_000_001)


def timed(command: list[str]) -> tuple[str, float]:
    start = time.perf_counter()
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return output, time.perf_counter() - start


def figure(pattern: str, output: str) -> float:
    found = re.search(pattern, output)
    if not found:
        sys.exit(f"no `{pattern}` in:\n{output}")
    return float(found[1])


def measure(args: argparse.Namespace, query: Path) -> dict[str, float]:
    folder = args.workloads / f"{query.stem.split('-')[0]}-1"
    graph, updates = str(folder / "initial.graph"), str(folder / "updates.graph")
    ours = [args.motifwatch, "run", "--pattern", str(query), "--graph", graph, "--events", updates, "--skip-initial"]
    theirs = ["-q", str(query), "-d", graph, "-u", updates]
    best: dict[str, float] = {}

    def note(key: str, value: float) -> None:
        best[key] = min(value, best.get(key, value))

    for _ in range(args.repeats):
        for threads, key in (("1", "one"), ("2", "two")):
            output, whole = timed([*ours, "--emit", "summary", "--threads", threads])
            summary = json.loads(output)
            totals = summary["patterns"][query.stem]
            matches = totals["added"] + totals["removed"]
            if best.setdefault("matches", matches) != matches:
                sys.exit(f"{query.stem}: the count changed between runs")
            note(f"{key}_stream", summary["stream_seconds"])
            note(f"{key}_whole", whole)
        output, whole = timed([args.rapidflow, *theirs, "-num", "MAX"])
        if figure(r"\nResult count: (\d+)", output) != matches:
            sys.exit(f"{query.stem}: RapidFlow counts differently")
        note("rapidflow_stream", figure(r"Query time \(seconds\): (\S+)", output))
        note("rapidflow_whole", whole)
    if args.symbi and matches in LISTED:
        start = time.perf_counter()
        subprocess.run([*ours, "--threads", "1"], stdout=subprocess.DEVNULL, check=True)
        note("listing_whole", time.perf_counter() - start)
        output, _ = timed([args.symbi, *theirs, "-a", "symbi", "--report-initial", "off", "--print-prep", "off"])
        note("symbi_stream", figure(r"Incremental Matching: (\S+)ms", output) / 1000)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("motifwatch")
    parser.add_argument("--queries", type=Path, required=True)
    parser.add_argument("--workloads", type=Path, required=True)
    parser.add_argument("--rapidflow", required=True)
    parser.add_argument("--symbi")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    keys = [f"{who}_{phase}" for who in ("one", "two", "rapidflow") for phase in ("stream", "whole")]
    keys += ["listing_whole", "symbi_stream"]
    print("query", "matches", *keys, sep="\t")
    for query in sorted(args.queries.glob("*.graph")):
        row = measure(args, query)
        times = [f"{row[key]:.4f}" if key in row else "" for key in keys]
        print(query.stem, row["matches"], *times, sep="\t", flush=True)


if __name__ == "__main__":
    main()
