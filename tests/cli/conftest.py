import pytest
from command_line import status_of


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds in.csv, for its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("source,target\n=1+1,a\n=1+1,b\nz,b\nz,c\nz,d\n")
    return lambda command: (status_of(command), *capsys.readouterr())
