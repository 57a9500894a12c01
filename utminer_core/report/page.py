"""Writing a result's report. The page may run only its own script."""

import base64
import hashlib

from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.results.data import ResultData
from utminer_core.results.display.html import package_text, render
from utminer_core.results.display.wording import file_name

# They are joined into one script, in which each may use those before it.
_SCRIPTS = ("rows", "elements", "address", "tables", "cards", "groups", "download", "controls")


def write_report(result: ResultData, target: TargetFile) -> None:
    template, own_scripts, values = result.report()
    scripts = [*(f"report/scripts/{name}.js" for name in _SCRIPTS), *own_scripts]
    script = "".join([*map(package_text, scripts), "showPage();"]) if result.row_count else ""
    page = render(
        template,
        result,
        style=package_text("report/report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        warnings=[_without_folders(text, result) for text in result.manifest["warnings"]],
        **values,
    )
    with atomic_write(target) as file:
        file.write(page.encode(errors="backslashreplace"))


def _without_folders(text: str, result: ResultData) -> str:
    """A page gets passed around, and should not tell where its data is kept."""
    for described in result.manifest["inputs"]:
        text = text.replace(described["path"], file_name(described))
    return text
