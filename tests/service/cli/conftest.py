from types import SimpleNamespace

import pytest

from service.cli.app import main


@pytest.fixture
def fdi(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder. It must succeed, unless it is `refused`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")

    def run(line, *, refused=False):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        out, err = capsys.readouterr()
        assert ended.value.code == (2 if refused else 0), err
        return SimpleNamespace(out=out, err=err)

    return run
