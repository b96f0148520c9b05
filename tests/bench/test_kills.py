import json
import sys

import pytest

from bench import kills


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
def test_the_soak_goes_on_from_its_file_and_finds_no_fault(tmp_path, capsys):
    for studies in ("1", "2"):
        kills.main(["--studies", studies, "--out", str(tmp_path)])
    studies = json.loads((tmp_path / kills.FILE).read_text())["studies"]
    assert [study["backend"] for study in studies] == ["function", "command"]
    assert [study[fault] for study in studies for fault in kills.FAULTS] == [0] * 10
    assert "2 studies of 12 runs" in capsys.readouterr().out
