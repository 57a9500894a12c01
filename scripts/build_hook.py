"""Hatchling's hook: compile the kernel, and put it and the jobs in a wheel for this platform."""

import os
import platform
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SHIPPED = "utminer_core/cli/pack.files"
_OLDEST_GLIBC = 17  # as in 2.17, the oldest that has a tag for every kind of processor


class KernelBuildHook(BuildHookInterface):
    """If it cannot, it leaves a pure wheel, which needs Numba to compile at run time."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" and os.environ.get("UTMINER_BUILDS_APART"):  # see scripts/setup
            return
        script = Path(self.root, "scripts", "build_kernel.py")
        build = subprocess.run([sys.executable, script], stdout=subprocess.PIPE, text=True)
        library = "" if build.returncode else build.stdout.strip()
        if not library:
            self.app.display_warning("The kernel was not built, so this install will use Numba.")
            build_data["dependencies"] += self.metadata.core.optional_dependencies["numba"]
        if version == "editable":  # it uses the library and the jobs where they are
            return
        for folder in ("jobs", "conf"):  # for `utminer pack`
            build_data["force_include"][str(Path(self.root, folder))] = f"{_SHIPPED}/{folder}"
        if library:
            build_data["force_include"][library] = (
                Path(library).relative_to(Path(self.root).resolve()).as_posix()
            )
            build_data.update(pure_python=False, tag=f"py3-none-{_platform_tag(Path(library))}")


def _platform_tag(library: Path) -> str:
    """The library calls no Python, so any version will do. It is for this system alone."""
    name = sysconfig.get_platform()
    if sys.platform == "darwin":  # Python may be universal, and older than this system
        name = f"macosx_{platform.mac_ver()[0].partition('.')[0]}_0_{platform.machine()}"
    elif platform.libc_ver()[0] == "glibc":  # which is all that the library links to
        needed = map(int, re.findall(rb"GLIBC_2\.(\d+)", library.read_bytes()))
        name = name.replace("linux", f"manylinux_2_{max([_OLDEST_GLIBC, *needed])}")
    return name.replace("-", "_").replace(".", "_")
