"""What Spark needs on this machine, each with one line on how to get it."""

import os
import shutil
from importlib.util import find_spec

from utminer_core.errors import InputError

NO_JAVA = (
    "Spark needs Java 17 or newer: install it "
    "(on Debian, apt install default-jre-headless) or set JAVA_HOME"
)


def require_pyspark() -> None:
    if find_spec("pyspark") is None:
        raise InputError("Spark needs PySpark, which is not installed: pip install 'pyspark>=4.0'")


def require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        raise InputError(NO_JAVA)
