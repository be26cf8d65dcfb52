"""A folder and a Python of its own for each notebook, so that what it changes goes with it."""

import os
import shutil
import site
import sysconfig
import venv
from contextlib import suppress
from pathlib import Path, PurePosixPath

import matplotlib

EXTENSION = "sdelab_leftovers"
Contents = dict[PurePosixPath, bytes]  # of some files
_THREADS = ("SDELAB_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class Scratch:
    """Under `root`, a `python` that sees this one's packages but installs its own, the `variables`
    to run it with, and a `folder` to run it in: the one given, or a new one with these files."""

    def __init__(self, root: str, beside: Path | Contents) -> None:
        self.root = root
        self.folder = beside if isinstance(beside, Path) else _folder_with(beside, root)
        home = os.path.join(root, "env")
        venv.create(home, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
        self.python = os.path.join(paths["scripts"], "python.exe" if os.name == "nt" else "python")
        shared = [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE) + site.getsitepackages()
        lines = "".join(f"import site; site.addsitedir({folder!a})\n" for folder in shared)
        Path(paths["purelib"], "shared.pth").write_text(lines, encoding="ascii")
        shutil.copy(Path(__file__).with_name("leftovers.py"), f"{paths['purelib']}/{EXTENSION}.py")

        self.variables = os.environ | {
            # The caches stay where they are, or each notebook would wait for them.
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
            "XDG_CONFIG_HOME": os.environ.get("XDG_CONFIG_HOME", str(Path.home() / ".config")),
            "MPLCONFIGDIR": matplotlib.get_cachedir(),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "PATH": paths["scripts"] + os.pathsep + os.environ.get("PATH", ""),
            **dict.fromkeys(("HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP", "IPYTHONDIR"), root),
            **dict.fromkeys(("VIRTUAL_ENV", "CONDA_PREFIX", "PYTHONUSERBASE"), home),
            **dict.fromkeys(("PIP_PYTHON", "UV_PYTHON"), self.python),
            **dict.fromkeys(("CONDA_DRY_RUN", "MAMBA_DRY_RUN", "PIP_NO_INPUT"), "true"),
            # An optimising Python would skip the tests' asserts, and pass everyone.
            **dict.fromkeys(("PYTHONOPTIMIZE", "PIP_RETRIES", "SDELAB_PROGRESS"), "0"),
            **dict.fromkeys((*_THREADS, "TQDM_DISABLE"), "1"),
        }


def _folder_with(files: Contents, root: str) -> Path:
    folder = Path(root, "a", "b")  # deep, so that ../data is nobody else's either
    folder.mkdir(parents=True)
    for path, data in files.items():
        with suppress(OSError):  # a name that this system refuses need not cost the marks
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)
    return folder
