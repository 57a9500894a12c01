"""Writing a result's report. The page may run only its own script."""

import base64
import hashlib

from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.results.data import ResultData
from utminer_core.results.display.html import package_text, render


def write_report(result: ResultData, target: TargetFile) -> None:
    template, scripts, values = result.report()
    script = "".join(map(package_text, scripts))
    page = render(
        template,
        result,
        style=package_text("report/report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )
    with atomic_write(target) as file:
        file.write(page.encode(errors="backslashreplace"))
