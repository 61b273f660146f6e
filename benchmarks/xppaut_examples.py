"""Reads XPPAUT's own example files, and holds each against a short run of `xppaut -silent`.

    python benchmarks/xppaut_examples.py [FOLDER ...]

Without folders it takes the examples of Debian's xppaut package.
"""

import collections
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import hybridosc as ho

DURATION = 1.0
# XPP writes single precision, and steps over switches without locating them.
AGREEMENT = 1e-3
OWN_OPTIONS = r"(?i)\b(total|dt|nout|njmp|meth\w*|trans\w*|bounds?|maxstor)=[\w.+-]+"
# XPP 6.11 keeps addresses in 32 bits for these, so on a 64-bit machine it crashes or gives zeros.
BROKEN_IN_XPP = r"(?im)^\s*sp\w*\s+\S+\s*=\s*f(conv|spar|mmul)"
OPTIONS = f"@ total={DURATION},dt=1e-4,nout=500,njmp=500,meth=rungekutta,trans=0,bound=1e30,maxstor=1000"


def example_files() -> list[Path]:
    if sys.argv[1:]:
        return [path for folder in sys.argv[1:] for path in sorted(Path(folder).glob("*.ode"))]
    listing = subprocess.run(["dpkg", "-L", "xppaut"], capture_output=True, text=True, check=True).stdout
    return sorted(Path(line) for line in listing.splitlines() if line.endswith(".ode"))


def run_xpp(path: Path) -> np.ndarray | None:
    """Rows of (t, variables ...), or None if XPP cannot run the file."""
    text = re.split(r"(?im)^\s*d(?:one)?\s*$", path.read_text("latin-1"))[0]
    text = re.sub(r"(?im)^(only .*$|set .*?\{[^}]*\})", "", text)  # these would change what XPP writes
    text = re.sub(r"(?m)^\s*@.*$", lambda line: re.sub(OWN_OPTIONS, "xhi=1", line[0]), text)
    with tempfile.TemporaryDirectory() as folder:
        for table in path.parent.glob("*.tab"):
            shutil.copy(table, folder)
        Path(folder, "model.ode").write_text(f"{text}\n{OPTIONS}\ndone\n", "latin-1")
        subprocess.run(
            ["xppaut", "model.ode", "-silent"], cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=120
        )
        output = Path(folder, "output.dat")
        return np.loadtxt(output, ndmin=2) if output.exists() and output.stat().st_size else None


def verdict(path: Path) -> tuple[str, str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ho.HybridOscWarning)
            model = ho.read_xpp(path)
    except ho.ModelError as error:
        first_line = str(error).splitlines()[0]
        if construct := re.search(r": ([^:(]*?)( \(.*\).*)? cannot be read", first_line):
            return f"refused: {construct[1]}", ""
        return (
            "refused, and XPP fails on it too" if run_xpp(path) is None else "REFUSED, though XPP runs it"
        ), first_line
    if model.noise.size:
        return "loads, with noise, so no two runs agree", ""
    if re.search(BROKEN_IN_XPP, path.read_text("latin-1")):
        return "loads, with an operator that is broken in XPP", ""
    if (rows := run_xpp(path)) is None:
        return "loads, but XPP fails on it", ""
    times, size = rows[:, 0] - rows[0, 0], len(model.variables)
    try:
        ours = model.simulate(times[-1])(times)
    except ho.HybridOscError as error:
        if "not unique at t = 0," in str(error):  # XPP picks a side, since its heav(0) is 1
            return "loads, but starts on a switch that repels", ""
        return "FAILS TO RUN", str(error)
    error = np.max(np.abs(ours - rows[:, 1 : size + 1]) / np.maximum(np.abs(ours).max(axis=0), 1e-3))
    return ("loads and matches", "") if error < AGREEMENT else ("DIFFERS", f"by {error:.1e}")


def main() -> int:
    counts: collections.Counter[str] = collections.Counter()
    files = example_files()
    for path in files:
        outcome, detail = verdict(path)
        counts[outcome] += 1
        print(f"{path.name:22}{outcome}  {detail}", flush=True)
    print(f"\n{len(files)} files", *(f"{count:4} {outcome}" for outcome, count in counts.most_common()), sep="\n")
    for path in files:
        if path.name in ("tyson.ode", "fieldnoy.ode"):
            began, prc = time.perf_counter(), ho.AdjointPRC().run(ho.read_xpp(path))
            print(f"\n{path.name}, in {time.perf_counter() - began:.1f} s: {prc}")
    return int(any(outcome.split()[0].isupper() for outcome in counts))


if __name__ == "__main__":
    sys.exit(main())
