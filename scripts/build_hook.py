"""Hatchling's hook: compile the kernel, and put it and the jobs in a wheel for this platform."""

import platform
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SHIPPED = "utminer_core/cli/pack.files"


class KernelBuildHook(BuildHookInterface):
    """Without a C compiler it leaves a pure wheel, which compiles at run time."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        script = Path(self.root, "scripts", "build_kernel.py")
        library = subprocess.check_output([sys.executable, script], text=True).strip()
        if version == "editable":  # it uses the library and the jobs where they are
            return
        for folder in ("jobs", "conf"):  # for `utminer pack`
            build_data["force_include"][str(Path(self.root, folder))] = f"{_SHIPPED}/{folder}"
        if library:
            build_data["force_include"][library] = (
                Path(library).relative_to(Path(self.root).resolve()).as_posix()
            )
            build_data.update(pure_python=False, tag=f"py3-none-{_platform_tag()}")


def _platform_tag() -> str:
    """The library calls no Python, so any version will do. It is for this system alone."""
    name = sysconfig.get_platform()
    if sys.platform == "darwin":  # Python may be universal, and older than this system
        name = f"macosx_{platform.mac_ver()[0].partition('.')[0]}_0_{platform.machine()}"
    return name.replace("-", "_").replace(".", "_")
