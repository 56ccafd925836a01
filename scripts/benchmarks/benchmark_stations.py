"""Wall time of whole commands on all cores, and the peak memory of all their processes together.

Each runs twice: with an empty compilation cache, then with the cache it left. The field stations
and networks are read from MOHOSCOPE_FIELD_DATA. `--beside COMMIT` times that commit of this
repository too. Needs a POSIX system.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from _benchmarking import hardware

ROOT = Path(__file__).resolve().parents[2]


def checked_out(commit: str, folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder


def memory_of_family(pid: int) -> int:
    """The bytes that a process and its descendants hold now; 0 where there is no /proc."""
    try:
        held = Path(f"/proc/{pid}/statm").read_text().split()[1]
        tasks = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for task in tasks for child in task.read_text().split()]
    except OSError:
        return 0
    return int(held) * os.sysconf("SC_PAGE_SIZE") + sum(map(memory_of_family, children))


def measure(words: list[str], out: Path, cache: Path, code: Path, limit: float) -> str:
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache), "PYTHONPATH": str(code)}
    command = [sys.executable, "-m", "mohoscope", *words]
    command += ["--out", str(out)] * (words != ["--help"])
    quiet = subprocess.DEVNULL
    start, memory = time.perf_counter(), 0
    process = subprocess.Popen(
        command, env=environment, cwd=code, stdout=quiet, stderr=quiet, process_group=0
    )
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        memory = max(memory, memory_of_family(process.pid))
        if time.perf_counter() - start > limit:
            os.killpg(process.pid, signal.SIGKILL)
        time.sleep(0.05)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    memory = max(memory, 1024 * ended[2].ru_maxrss)
    line = f"{time.perf_counter() - start:.1f} s, {memory / 1e9:.2f} GB, exit {process.returncode}"
    runs = list(out.glob("stations/*/summary.json")) or list(out.glob("summary.json"))
    if not runs:
        return line
    converged = sum(json.loads(run.read_text())["converged"] for run in runs)
    size = sum(file.stat().st_size for run in runs for file in run.parent.rglob("*.*"))
    return f"{line}, {converged} of {len(runs)} converged, {size / len(runs) / 1e6:.1f} MB each"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="only the commands that end at once")
    parser.add_argument("--only", nargs="+", help="the names of the commands to time")
    parser.add_argument("--beside", metavar="COMMIT", help="an earlier version to time as well")
    parser.add_argument("--once", action="store_true", help="only the cold run, as suits surveys")
    parser.add_argument("--limit", type=float, default=3600, help="seconds before a run is killed")
    options = parser.parse_args()
    commands = {"help": ["--help"], "missing-file": ["invert", "--rf", "absent.sac"]}
    if not options.small:
        commands["demo"] = ["demo"]
        if data := os.environ.get("MOHOSCOPE_FIELD_DATA"):
            data = str(Path(data).resolve())
            commands["mdj"] = ["invert", "--rf", f"{data}/mdj", "--mean-vp", "6.3", "0.1"]
            commands["snu-rf"] = ["invert", "--rf", f"{data}/snu/R*.2.5"]
            commands["snu-joint"] = [*commands["snu-rf"], "--dispersion", f"{data}/snu/nnall.dsp"]
            for config in sorted(Path(data).glob("networks/*/survey.toml")):
                commands[config.parent.name] = ["survey", str(config)]
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        versions = {"this": ROOT}
        if options.beside:
            versions[options.beside] = checked_out(options.beside, Path(scratch, "earlier"))
        for name, (version, code) in product(options.only or commands, versions.items()):
            own = Path(tempfile.mkdtemp(dir=scratch))
            for cache in ("cold", "warm")[: 1 if options.small or options.once else 2]:
                found = measure(commands[name], own / cache, own / "cache", code, options.limit)
                print(f"{name}, {version}, {cache}: {found}", flush=True)


if __name__ == "__main__":
    main()
