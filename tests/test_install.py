"""labctl works when installed, away from the checkout, in a lab's folder whose names clash with its own."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
# Offline: the build tools and the dependencies are those that are installed already.
PIP_FLAGS = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def run(*command, cwd=None, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("GIT_", "PYTHON"))}
    result = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=inherited | {"PYTHONUTF8": "1"} | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def from_wheel(folder):
    """By way of the source distribution, so that a file missing from either is noticed."""
    run(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", folder, cwd=ROOT)
    run(sys.executable, "-m", "pip", "wheel", *PIP_FLAGS, "-w", folder, *folder.glob("*.tar.gz"))
    return next(folder.glob("*.whl"))


def from_git(folder):
    """A repository of the work tree as it stands, uncommitted changes included."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    run("git", "init", folder)
    git = ["git", "--git-dir", folder / ".git", "--work-tree", ROOT]
    run(*git, "add", "pyproject.toml", "README.md", "LICENSE", "labctl", "instruments", "protocols", cwd=ROOT)
    run(*git, "-c", "user.name=test", "-c", "user.email=", "commit", "--no-gpg-sign", "-m", "Test", cwd=ROOT)
    return f"git+{folder.as_uri()}"


def install(source, folder):
    """Gives the folders of the new environment's commands and packages."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    scripts, packages = Path(paths["scripts"]), Path(paths["purelib"])
    # A folder named in a .pth file has its own .pth files ignored, so an editable labctl stays out.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()), encoding="utf-8")
    run(scripts / "python", "-m", "pip", "install", *PIP_FLAGS, "--ignore-installed", source, cwd=folder)
    return scripts, packages


@pytest.fixture
def lab(tmp_path):
    for name in ("protocols", "instruments"):
        package = tmp_path / "lab" / name
        package.mkdir(parents=True)
        (package / "__init__.py").write_text(f"raise SystemExit('imported {name}')", encoding="utf-8")
    return tmp_path / "lab"


def verdicts(out):
    (table,) = out.glob("*/analysis/validation.csv")
    rows = pd.read_csv(table).query("method == 'auto'").set_index("phase")
    return list(rows.loc[["hold", "breathe"], "verdict"])


# One of the two runs takes the real 32 s, which no other test of the command does.
@pytest.mark.parametrize(("source", "pace"), [(from_wheel, []), (from_git, ["--fast"])], ids=["wheel", "git"])
def test_the_installed_command_does_the_main_job(source, pace, lab, tmp_path):
    scripts, packages = install(source(tmp_path / "source"), tmp_path / "environment")
    labctl, python = scripts / "labctl", scripts / "python"

    assert "simulated" in run(labctl, "demo", "--fast", cwd=lab).lower()
    assert verdicts(lab / "results") == ["pass", "pass"]
    session = ["run", "breath_hold", "--bench", "sim", "--subject", "S01"]
    run(labctl, *session, "--yes", "--out", "own", *pace, cwd=lab)
    assert verdicts(lab / "own") == ["pass", "pass"]
    assert "Hold your breath" in run(python, "-m", "labctl", *session, "--dry-run", cwd=lab)

    imported = run(python, "-c", "import labctl; print(labctl.__file__)", cwd=lab)
    assert Path(imported.strip()).is_relative_to(packages)
    assert {path.parent.name for path in packages.glob("*/__init__.py")} == {"labctl", "instruments"}
    for name in ("labctl/py.typed", "instruments/py.typed", "labctl/report/_page/page.html"):
        assert (packages / name).is_file()
    run(labctl, "examples", cwd=tmp_path)
    for pattern in ("[!_]*.py", "*/*.toml"):
        copied, kept = ({one.name for one in top.glob(f"protocols/{pattern}")} for top in (tmp_path, ROOT))
        assert copied == kept
