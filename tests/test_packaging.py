"""The wheel is whole, and the package is light to import."""

import shutil
import subprocess
import sys
import zipfile

from tests.conftest import ROOT

FOLDERS = {"flashgym": "flashgym", "agents": "flashgym/agents", "baselines": "flashgym/baselines"}


def test_the_wheel_holds_every_file_under_one_import_name(tmp_path):
    expected = set()
    for folder, installed in FOLDERS.items():
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        files = (path for path in (tmp_path / folder).rglob("*") if path.is_file())
        expected |= {
            f"{installed}/{path.relative_to(tmp_path / folder).as_posix()}" for path in files
        }
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").iterdir())) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, flashgym.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"torch", "numba", "scipy", "matplotlib", "highspy"} & set(loaded)
