"""Spark's exceptions as one line, of the kind that tells a scheduler whether to try again."""

import re

from pyspark.sql import Column
from pyspark.sql import functions as F

from utminer_core.errors import InputError, UTMinerError
from utminer_core.spark.causes import Cause, is_transient
from utminer_core.spark.missing_jars import missing_jar
from utminer_core.version import exact_version

_EXECUTOR_NEEDS = ("numpy", "pandas", "pyarrow", "utminer_core")
_SHIPPING_ADVICE = (
    "Install the driver's utminer in the executors' Python (PYSPARK_PYTHON names it), "
    "or ship it with utminer pack"
)
_INPUT_CHANGED = (
    "Spark had to read a part of the input again, and found other rows. Run again; if the input "
    "is a query that does not repeat, as with rand() or LIMIT, first write it to a table"
)
# A file that is gone was replaced after it was listed. Hive says only that a call failed.
_PASSING_CLASSES = ("FileNotFoundException", "OutOfMemoryError", "HiveException")
# The classes of SQLSTATE that blame a query or its data: unsupported, several rows for one value,
# a bad value, a broken constraint, syntax or access, and an error that the query itself raises.
_LASTING_STATES = ("0A", "21", "22", "23", "42", "P0")
# These throw exceptions of no class of their own.
_PROCESS_STARTER = "java.lang.ProcessBuilder"
_FOOTER_READER = "org.apache.parquet.hadoop.ParquetFileReader"
# Spark 4 has one condition for a file that its reader fails on, and Spark 3.5 several.
_READ_FAILURES = (
    *("FAILED_READ_FILE", "CANNOT_READ_FILE_FOOTER"),
    *("_LEGACY_ERROR_TEMP_2063", "_LEGACY_ERROR_TEMP_2064"),
)


class AbortJob(Exception):
    """Raised by a task with a short text, to end its whole job at once; then by the driver."""

    def __init__(self, text: str) -> None:
        super().__init__(f"utminer halts this job on purpose <{text.encode().hex()}>")
        self.text = text


class UnreadableFile(InputError):
    """Spark's own reader failed on a file."""


class InputChanged(Exception):
    """Raised by a task that reads other rows than it did the first time."""


def error_from_spark(causes: list[Cause]) -> Exception:
    """Our error for a chain of causes. Its last is the nearest to what went wrong."""
    root = causes[-1]
    for cause in causes:
        if cause.is_a("AbortJob") and (text := re.search("<([0-9a-f]+)>", cause.message)):
            return AbortJob(bytes.fromhex(text[1]).decode())
        if cause.is_a("InputChanged"):
            return UTMinerError(_INPUT_CHANGED)
        if cause.condition == "PYTHON_VERSION_MISMATCH" or cause.thrown_in == _PROCESS_STARTER:
            return cannot_run(cause.message.rstrip("."))
    if advice := missing_jar(causes):
        return InputError(advice)
    if root.is_a("Py4JNetworkError", "Py4JError") and not root.is_a("PySparkException"):
        return UTMinerError(f"Spark failed, and its Java may have run out of memory: {root}")
    if is_transient(causes) or any(cause.is_a(*_PASSING_CLASSES) for cause in causes):
        return UTMinerError(f"Spark failed: {root}")
    for cause in causes:
        if cause.condition.startswith(_READ_FAILURES) or cause.thrown_in == _FOOTER_READER:
            return UnreadableFile(cause.message + (f" {root}" if root is not cause else ""))
    for cause in reversed(causes):
        if cause.is_a("AnalysisException") or cause.sql_state.startswith(_LASTING_STATES):
            hint = " --var NAME=VALUE gives it a value" if "UNBOUND_SQL" in cause.condition else ""
            return InputError(f"Spark says: {cause}{hint}")
    return UTMinerError(f"Spark failed: {root}")


def may_lack_code(causes: list[Cause]) -> bool:
    classes = "ImportError", "ModuleNotFoundError", "AttributeError", "PySparkImportError"
    return any(cause.is_a(*classes) for cause in causes)


def cannot_run(problem: str) -> InputError:
    return InputError(f"the executors cannot run utminer: {problem}. {_SHIPPING_ADVICE}")


def what_executors_lack() -> Column:
    needs, version = _EXECUTOR_NEEDS, exact_version()

    # Local, and with no names from this module, so that it travels by value.
    def missing() -> str:
        import sys
        from importlib import import_module, util

        if lacking := [name for name in needs if util.find_spec(name) is None]:
            return f"{sys.executable} lacks {', '.join(lacking)}"
        module = import_module("utminer_core.version")
        own = module.exact_version() if hasattr(module, "exact_version") else module.VERSION
        if own != version:
            return f"the driver has utminer {version}, and {sys.executable} has utminer {own}"
        try:
            import_module("utminer_core.kernel.compiler")
        except ImportError as error:
            return str(error)
        return ""

    return F.udf(missing, "string", useArrow=False)()
