import os

import pytest

import utminer_core

from support.data import B, utilities

pytestmark = [pytest.mark.spark, pytest.mark.usefixtures("spark")]


def test_stages_are_reused_only_while_they_hold(write, tmp_path):
    source, work = write(B + " / 5:2:1"), tmp_path / "work [1]"

    def reused(**options):
        result = utminer_core.mine(source, engine="spark", work_dir=work, partitions=2, **options)
        local = utminer_core.mine(source, **options)
        assert utilities(result) == utilities(local)
        assert result.manifest["warnings"] == local.manifest["warnings"]
        return result.manifest["reused_stages"]

    assert reused(min_utility=10) == []
    assert reused(min_utility=10) == ["baskets", "twu", "merged"]
    assert reused(min_utility=7) == ["baskets", "twu"]
    assert reused(min_utility=7, exclude=2) == ["baskets"]
    for part in work.glob("merged-*/part-*"):
        part.write_bytes(part.read_bytes()[:-1])
    for marker in work.glob("twu-*.json"):
        marker.write_text("{")
    assert reused(min_utility=10) == ["baskets"]
    modified = source.stat().st_mtime
    source.write_text(source.read_text().replace("4:7:7", "2:7:7"))
    os.utime(source, (modified + 1, modified + 1))
    assert reused(min_utility=10) == []
