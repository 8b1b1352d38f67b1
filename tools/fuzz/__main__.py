"""Fuzzes each target in a process of its own, or replays the files that it is given."""

import os
import pkgutil
import re
import sys
import warnings
import zlib
from contextlib import redirect_stderr, suppress
from importlib import import_module
from io import StringIO
from pathlib import Path
from random import Random

import atheris

# The symbolizer, which a report starts, is no Python and cannot load the mutator.
os.environ.pop("LD_PRELOAD", None)

with (
    redirect_stderr(StringIO()),
    atheris.instrument_imports(include=["cabaccli"], enable_loader_override=False),
):
    from cabaccli import codec, exact, in_place, preview, salvage
    from cabaccli.files import picture_file  # noqa: F401

    # The package imports these on first use, which would be too late to follow their coverage.
    for found in pkgutil.walk_packages(codec.__path__, "cabaccli.codec."):
        if found.name.count(".") < 4 or ".simd." not in found.name:
            import_module(found.name)
    for package in (exact, in_place, preview, salvage):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(found.name)

from make_golden import ROOT, recipes

from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.errors import CabacError
from fuzz.targets import TARGETS, adjust_checks

FOLDER = Path(os.environ["FUZZ_FOLDER"])
BUILDS = [os.environ["CABAC_SIMD"]] if os.environ.get("CABAC_SIMD") else list(instruction_sets())
SIGNS_OF_LIFE = ("inline 8-bit counters", "found LLVMFuzzerCustomMutator")
MAX_INPUT_BYTES = 1 << 14
LIMITS = ["-timeout=25", "-malloc_limit_mb=128", "-rss_limit_mb=2048", f"-max_len={MAX_INPUT_BYTES}"]


def start(name: str, arguments: list[str], log: Path | None = None, every_build: bool = False) -> int:
    """Forks, since libFuzzer ends the process that it runs in."""
    if child := os.fork():
        return child
    if log:
        output = log.open("w")
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    target = TARGETS[name]

    def run(data: bytes) -> None:
        for build in BUILDS if every_build else [BUILDS[zlib.crc32(data) % len(BUILDS)]]:
            os.environ["CABAC_SIMD"] = build
            with suppress(CabacError):
                target.run(data)

    def mutate(data: bytes, max_size: int, seed: int) -> bytes:
        return target.mutate(data, Random(seed))[:max_size]

    adjust_checks()
    warnings.simplefilter("error")
    atheris.Setup([sys.argv[0], *LIMITS, *arguments], run, custom_mutator=mutate)
    atheris.Fuzz()
    os._exit(0)


def replay(path: Path) -> bool:
    name = path.name.partition(".")[0]
    if name not in TARGETS:
        sys.exit(f"{path}: a finding's name starts with its target and a dot: {', '.join(TARGETS)}")
    return os.waitpid(start(name, [str(path)], every_build=True), 0)[1] == 0


def write_seeds(names: list[str], most: int) -> None:
    """Made afresh, which takes the encoders through the sanitizers too. A few come from the golden files."""
    if most:
        paths = sorted((ROOT / "tests" / "golden").glob("*.cabac"))
        files = [path.read_bytes() for path in paths if not path.name.startswith("refused")]
    else:
        files = [recipe() for _, recipe, error in recipes() if not error]
    for name in names:
        corpus = FOLDER / "corpus" / name
        corpus.mkdir(parents=True, exist_ok=True)
        for seed in sorted(TARGETS[name].seeds(files), key=zlib.crc32)[: most or None]:
            (corpus / f"seed-{zlib.crc32(seed):08x}").write_bytes(seed)


def log_of(name: str) -> Path:
    return FOLDER / f"{name}.log"


def report(name: str, status: int) -> bool:
    log = log_of(name).read_text(errors="replace")
    done = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", log)
    if status == 0 and not all(sign in log for sign in SIGNS_OF_LIFE):
        print(f"{name:<16} ran without the kernels' coverage or its mutator; see {log_of(name)}", flush=True)
        return False
    if status == 0 and done:
        print(f"{name:<16} {int(done[1]):>11,} inputs {int(done[2]):>7,} edges", flush=True)
        return True
    after_progress = re.split(r"(?m)^(?:#\d+\t|INFO: ).*\n", log)[-1]
    print(f"{name:<16} FAILED; see {log_of(name)}", *after_progress.splitlines()[:25], sep="\n", flush=True)
    for finding in re.findall(r"Test unit written to (.+)", log):
        print(f"replay it with: make fuzz REPLAY={finding}", flush=True)
    return False


def fuzz(names: list[str], seconds: float, seed: int, jobs: int) -> bool:
    findings = FOLDER / "findings"
    findings.mkdir(exist_ok=True)
    shares = sum(TARGETS[name].share for name in names)
    waiting, running, passed = names[::-1], {}, True
    while waiting or running:
        if waiting and len(running) < jobs:
            name = waiting.pop()
            arguments = [
                f"-max_total_time={max(1, round(seconds * TARGETS[name].share / shares))}",
                f"-seed={seed}",
                "-mutate_depth=2",  # after more, few files get past their first check
                f"-artifact_prefix={findings / name}.",
                str(FOLDER / "corpus" / name),
            ]
            running[start(name, arguments, log_of(name))] = name
        else:
            child, status = os.wait()
            if child in running:
                passed &= report(running.pop(child), status)
    return passed


def main() -> bool:
    # libFuzzer learns of a kernel's counters when it is loaded.
    for build in BUILDS:
        package = import_module(f"cabaccli.codec.simd.{build}")
        for kernel in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            import_module(kernel.name)
    if sys.argv[1:]:
        return all([replay(Path(path)) for path in sys.argv[1:]])
    setting = os.environ.get
    names = setting("FUZZ_TARGETS", "").split() or list(TARGETS)
    if not set(names) <= set(TARGETS):
        sys.exit(f"FUZZ_TARGETS may name: {' '.join(TARGETS)}")
    seconds, seed, jobs = setting("FUZZ_SECONDS", 1800), setting("FUZZ_SEED", 0), setting("FUZZ_JOBS", 1)
    write_seeds(names, int(setting("FUZZ_CORPUS", 0)))
    return fuzz(names, float(seconds), int(seed), max(1, int(jobs)))


sys.exit(0 if main() else 1)
