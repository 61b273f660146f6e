"""Plugins are built as wheels and installed by pip, into folders that a fresh process then uses."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hybridosc as ho

ROOT = Path(__file__).parents[2]
TEMPLATE = ROOT / "examples" / "plugin_template"
HOOK = "import hybridosc as ho\n@ho.hookimpl\ndef {}():\n    return {}\n"
FAULTY = {
    "unimportable": "import a_package_that_is_missing",
    "repeater": HOOK.format("hybridosc_models", "{'izhikevich': dict, 'also_mine': dict}"),
    "misspelt": HOOK.format("hybridosc_modles", "{}"),
    "listing": HOOK.format("hybridosc_models", "[dict]"),
    "unmarked": "def hybridosc_models():\n    return {}",
}


def install(target, *sources):
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *options, target, *sources], check=True, capture_output=True
    )


def python(target, *arguments):
    environment = os.environ | {"PYTHONPATH": str(target)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=target, env=environment, capture_output=True, text=True, check=True
    )


def test_faulty_plugins_are_named_and_the_rest_work(tmp_path):
    for name, code in FAULTY.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / f"hybridosc_{name}.py").write_text(code)
        (tmp_path / name / "pyproject.toml").write_text(
            (TEMPLATE / "pyproject.toml").read_text().replace("thermostat", name)
        )
    install(tmp_path / "site", TEMPLATE, *(tmp_path / name for name in FAULTY))

    code = "import hybridosc as ho; print(ho.Shooting().run(ho.load_model('thermostat')).period, *ho.list_models())"
    done = python(tmp_path / "site", "-c", code + "; ho.load_model('izhikevich')")
    period, *names = done.stdout.split()
    assert float(period) == pytest.approx(2 * math.log(1.5))
    assert {"also_mine", "compass_walker", "izhikevich"} <= set(names)
    listing = python(tmp_path / "site", "-m", "hybridosc", "models").stdout
    for name in FAULTY:
        assert f"PluginWarning: plugin '{name}' of hybridosc-{name}" in done.stderr
        assert f"problem: plugin '{name}'" in listing


def test_installed_from_a_git_url_the_package_and_the_plugin_run_the_main_job(tmp_path):
    clone = tmp_path / "clone"
    for name in ("hybridosc", "plugins"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, clone)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m all"):
        subprocess.run(["git", *command.split()], cwd=clone, check=True, capture_output=True)
    url, site = f"git+{clone.as_uri()}", tmp_path / "site"
    install(site, url, f"{url}#subdirectory=plugins/hybridosc-walkers")

    assert (site / "hybridosc" / "py.typed").exists()
    assert (
        python(site, "-c", "import hybridosc_walkers as w; print(w.__file__, w.ho.__file__)").stdout.count(str(site))
        == 2
    )
    printed = python(site, ROOT / "examples" / "walker.py").stdout
    for value in ("3.8824637529", "-0.190099841+0.557598777j", "-0.21612437 to 0.519167442", "inverse_square_root"):
        assert value in printed


def test_unknown_names_get_the_nearest_valid_ones():
    with pytest.raises(ho.ModelError, match="Did you mean 'compass_walker'"):
        ho.load_model("compas_walker")
    with pytest.raises(ho.ModelError, match="Did you mean 'slope'"):
        ho.load_model("compass_walker", slop=0.01)
    with pytest.raises(ho.ModelError, match="needs a value for forcing"):
        ho.load_analysis("averaging")


def test_analyses_are_registered_too():
    assert "adjoint_prc" in ho.list_analyses()
    assert ho.load_analysis("shooting", transient=0) == ho.Shooting(transient=0)
