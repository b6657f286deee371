import pytest

from gbvp.cli._print import print_table


@pytest.mark.parametrize("width", [30, 60])
def test_a_narrow_terminal_splits_no_number(monkeypatch, capsys, width):
    for name, value in {"COLUMNS": str(width), "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    headers = ["kernel", "truncation_error_mm", "potential_m2s2", "local_minus_ihrs_m"]
    print_table("Title", headers, [("vanicek_kleusberg", 105.513, 62636853.4, -1e-5)])
    assert "vanicek_kleusberg 105.513 62636853.400 0.000" in " ".join(capsys.readouterr().out.split())
