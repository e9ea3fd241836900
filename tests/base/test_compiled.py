"""numba's cache across a real ``pip install --upgrade``. scripts/check_install.py upgrades our own wheel."""

import os
import subprocess
import sys
import venv
import zipfile

from triopt_plugin._base.compiled import compiled

CALLER = f"""from {compiled.__module__} import compiled
from .helper import rate

@compiled
def answer():
    return rate()
"""
HELPER = f"""from {compiled.__module__} import inner

@inner
def rate():
    return VERSION
"""
# Older numba goes by the time of the defining file, which an image or a linked install keeps.
ASK = """import importlib.util, os
os.utime(importlib.util.find_spec("loops.caller").origin, (1e9, 1e9))
from loops.caller import answer
print(answer(), sum(answer.stats.cache_hits.values()))
"""


def wheel(folder, version):
    info = f"loops-{version}.dist-info"
    files = {
        "loops/__init__.py": "",
        "loops/caller.py": CALLER,
        "loops/helper.py": HELPER.replace("VERSION", str(version)),
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: loops\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{name},,\n" for name in [*files, f"{info}/RECORD"])
    with zipfile.ZipFile(path := folder / f"loops-{version}-py3-none-any.whl", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


def test_an_upgrade_runs_the_new_code_and_caches_it(tmp_path):
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}

    def run(*arguments):
        done = subprocess.run([python, *arguments], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    install = ("-m", "pip", "install", "--upgrade", "--no-index", "--disable-pip-version-check")
    run(*install, wheel(tmp_path, 1))
    assert run("-c", ASK) == ["1", "0"]
    run(*install, wheel(tmp_path, 2))
    assert run("-c", ASK) == ["2", "0"]
    assert run("-c", ASK) == ["2", "1"]
