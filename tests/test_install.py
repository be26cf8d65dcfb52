"""What a student's machine is asked to install, read from the project's files with no network."""

import ast
import ctypes
import runpy
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from packaging import tags
from packaging.markers import Marker
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name, parse_wheel_filename

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
LOCK = tomllib.loads((ROOT / "uv.lock").read_text(encoding="utf-8"))["package"]
MANYLINUX = ["manylinux1", "manylinux2014", *(f"manylinux_2_{minor}" for minor in range(5, 32))]
# sys_platform, platform_machine, and the wheels that the system takes.
SYSTEMS = {
    "Windows": ("win32", "AMD64", ["win_amd64"]),
    "Apple silicon": ("darwin", "arm64", list(tags.mac_platforms((13, 0), "arm64"))),
    "Intel Mac": ("darwin", "x86_64", list(tags.mac_platforms((13, 0), "x86_64"))),
    "Linux": ("linux", "x86_64", [f"{name}_x86_64" for name in MANYLINUX]),
    "ARM Linux": ("linux", "aarch64", [f"{name}_aarch64" for name in MANYLINUX]),
}


def lines(name):
    text = (ROOT / name).read_text(encoding="utf-8")
    return [line for line in text.splitlines() if line and not line.startswith("#")]


def without_wheels(system, minor):
    """The locked packages, with every extra and the dev group, that would have to be built."""
    platform, machine, wheels = SYSTEMS[system]
    facts = {
        "sys_platform": platform,
        "platform_machine": machine,
        "platform_system": {"win32": "Windows"}.get(platform, platform.title()),
        "os_name": "nt" if platform == "win32" else "posix",
        "python_version": f"3.{minor}",
        "python_full_version": f"3.{minor}.9",
    }
    taken = {
        *tags.cpython_tags((3, minor), [f"cp3{minor}"], wheels),
        *tags.compatible_tags((3, minor), f"cp3{minor}", wheels),
    }
    (ours,) = (package for package in LOCK if package["name"] == "sdelab")
    wanted, seen, lacking = [{"name": "sdelab"}, *ours["dev-dependencies"]["dev"]], [], set()
    while wanted:
        need = wanted.pop()
        if need in seen or "marker" in need and not Marker(need["marker"]).evaluate(facts):
            continue
        seen.append(need)
        named = [package for package in LOCK if package["name"] == need["name"]]
        (package,) = (p for p in named if p["version"] == need.get("version", p["version"]))
        wanted += package.get("dependencies", [])
        for extra in need.get("extra", []):
            wanted += package["optional-dependencies"][extra]
        files = [wheel["url"].rpartition("/")[2] for wheel in package.get("wheels", [])]
        if package is not ours and not any(parse_wheel_filename(f)[3] & taken for f in files):
            lacking.add(package["name"])
    return lacking


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_lock_is_all_wheels_on_each_python_that_uv_may_choose(system):
    chosen = SpecifierSet(*lines(".python-versions"))
    minors = [minor for minor in range(30) if f"3.{minor}" in chosen]
    assert minors
    assert {minor: without_wheels(system, minor) for minor in minors} == dict.fromkeys(
        minors, set()
    )


def test_an_intel_mac_is_why_uv_is_kept_from_later_pythons():
    assert "numba" in without_wheels("Intel Mac", 14)


def test_conda_gets_the_dependencies_that_pip_gets():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    everywhere = [line for line in PROJECT["dependencies"] if not Requirement(line).marker]
    assert conda == [
        "python" + PROJECT["requires-python"],
        *(line.replace("matplotlib", "matplotlib-base") for line in everywhere),
        "pip",
        {"pip": ["-e .[sbml]"]},
    ]


def test_colabs_versions_are_within_our_bounds():
    colab = {canonicalize_name(n): v for n, v in (s.split("==") for s in lines("tests/colab.txt"))}
    needs = {
        canonicalize_name(r.name): r
        for r in map(Requirement, PROJECT["dependencies"])
        if not r.marker
    }
    assert set(needs) - set(colab) == {"jupyterlab"}
    assert [
        r for name, r in needs.items() if name in colab and colab[name] not in r.specifier
    ] == []


def test_what_is_imported_is_declared():
    imported = set()
    for file in (ROOT / "sdelab").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    listed = sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])
    declared = {canonicalize_name(Requirement(line).name) for line in listed}
    homes = {"libsbml": ["python-libsbml"]} | packages_distributions()
    assert [
        module
        for module in imported - sys.stdlib_module_names - {"sdelab"}
        if not declared & set(map(canonicalize_name, homes.get(module, [module])))
    ] == []


@pytest.mark.parametrize("runtime_is_there", [False, True])
def test_windows_is_told_of_a_missing_runtime_and_of_nothing_else(monkeypatch, runtime_is_there):
    def load(library):
        if not runtime_is_there:
            raise OSError(f"Could not find module {library}")

    def broken(name, *_):
        if name == "numba":
            raise ImportError("DLL load failed")

    words = "DLL load failed" if runtime_is_there else r"needs the Microsoft Visual C\+\+"
    with monkeypatch.context() as patch, pytest.raises(ImportError, match=words):
        patch.setattr(sys, "platform", "win32")
        patch.setattr(ctypes, "CDLL", load)
        patch.setattr(sys, "meta_path", [SimpleNamespace(find_spec=broken), *sys.meta_path])
        patch.delitem(sys.modules, "numba", raising=False)
        runpy.run_path(str(ROOT / "sdelab" / "runtime.py"))
