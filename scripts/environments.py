"""What the scripts share: virtual environments, and running things in them."""

import shutil
import subprocess
import sys
import threading
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TORCH = "torch==2.13.0"  # first and alone, so that no other package picks a different build


class Environment:
    """A virtual environment, made if it is not there. A command that fails ends the script."""

    def __init__(self, folder: Path) -> None:
        if sys.version_info < (3, 11):  # noqa: UP036
            sys.exit(f"TriOpt needs Python 3.11 or later; this is {sys.version.split()[0]}.")
        self.programs = folder.resolve() / ("Scripts" if sys.platform == "win32" else "bin")
        self.python = self.programs / ("python.exe" if sys.platform == "win32" else "python")
        if not self.python.exists():
            say(f"Making a virtual environment in {folder}")
            venv.create(folder, with_pip=True)

    def run(self, *arguments: str | Path, cwd: Path = ROOT) -> None:
        run(self.python, *arguments, cwd=cwd)

    def install(self, what: str, *arguments: str | Path) -> None:
        """Run ``pip install``, and show what it is doing. Its own output is shown only if it fails."""
        say(what)
        command = [self.python, "-u", "-m", "pip", "install", "--disable-pip-version-check", *arguments]
        pip = subprocess.Popen(
            command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        )
        lines: list[str] = []
        reader = threading.Thread(target=lambda: [lines.append(line) for line in pip.stdout], daemon=True)
        reader.start()
        _show_progress(reader, lines)
        if pip.wait():
            sys.exit("".join(lines) + "pip failed; its output is above.")


def _show_progress(reader: threading.Thread, lines: list[str]) -> None:
    """Show the time and pip's latest step: on one line of a terminal, or now and then in a log."""
    start, on_terminal = time.monotonic(), sys.stderr.isatty()
    width = shutil.get_terminal_size().columns - 1
    while True:
        reader.join(0.5 if on_terminal else 15)
        steps = (line.strip() for line in reversed(lines) if not line.lstrip().startswith("WARNING"))
        latest = next(filter(None, steps), "starting") if reader.is_alive() else "finished"
        status = f"  {time.monotonic() - start:3.0f} s  {latest}"[:width]
        end = "\r" if on_terminal and reader.is_alive() else "\n"
        print(status.ljust(width * on_terminal), end=end, file=sys.stderr, flush=True)
        if end == "\n" and not reader.is_alive():
            return


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def run(*command: str | Path, cwd: Path = ROOT) -> None:
    if code := subprocess.run(command, cwd=cwd, check=False).returncode:
        sys.exit(code)
