"""A virtual environment for each peer, as their libraries would clash with ours."""

import subprocess
import sys
from pathlib import Path

_FOLDER = Path(__file__).resolve().parents[1] / "out" / "peers"
_PINS = Path(__file__).resolve().with_name("peers.txt")
# What to install, and a module whose import shows that it runs on this machine.
_PEERS = {
    "ngsolve": ("ngsolve", "ngsolve"),
    "palace": ("palace-solver", "palace_solver"),
}


class PeerUnavailable(RuntimeError):
    """A peer cannot be installed on this machine."""


def _run(peer: str, command: list[object]) -> str:
    try:
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    except OSError as error:
        raise PeerUnavailable(f"{peer} cannot be installed here: {error}") from error
    if done.returncode:
        reason = (done.stderr.strip() or done.stdout.strip()).splitlines()[-5:]
        raise PeerUnavailable("\n".join([f"{peer} cannot be installed here:", *reason]))
    return done.stdout.strip()


def python(peer: str) -> Path:
    """The peer's interpreter. Its environment is made on first use, and when the pins change."""
    package, module = _PEERS[peer]
    home = _FOLDER / peer
    interpreter, installed = home / "bin" / "python", home / _PINS.name
    pins = _PINS.read_text()
    if not (interpreter.exists() and installed.exists() and installed.read_text() == pins):
        print(f"  installing {peer} in {home}", file=sys.stderr)
        _run(peer, [sys.executable, "-m", "venv", "--clear", home])
        pip = [interpreter, "-m", "pip", "install", "--only-binary=:all:"]
        _run(peer, [*pip, "-c", _PINS, package])
        _run(peer, [interpreter, "-c", f"import {module}"])
        installed.write_text(pins)
    return interpreter


def palace() -> Path:
    """Palace's own binary, so that the start of its Python wrapper is not timed."""
    query = "import palace_solver; print(palace_solver.binary_path())"
    binary = Path(_run("palace", [python("palace"), "-c", query]))
    _run("palace", [binary, "--version"])
    return binary
