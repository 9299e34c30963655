"""What the system refuses becomes one message, with a cause and a remedy."""

import errno
import os
import pathlib
import subprocess
import sys

import pytest

from labctl.cli import _app


def ended(stdout):
    program = "from labctl.cli import _app; _app.app.command('say')(lambda: print('x')); _app.main()"
    command = [sys.executable, "-c", program, "say"]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, check=False)


def test_a_closed_pipe_is_explained():
    reader, writer = os.pipe()
    os.close(reader)
    result = ended(writer)
    os.close(writer)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: The output was closed") and result.stderr.count("\n") == 1


@pytest.mark.skipif(not pathlib.Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_explained():
    with pathlib.Path("/dev/full").open("wb") as full:
        result = ended(full)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: The disk is full. Free") and result.stderr.count("\n") == 1


@pytest.mark.parametrize("number", [errno.EROFS, errno.EACCES, errno.EIO, errno.ELOOP])
def test_no_system_error_is_a_bare_number(number, monkeypatch, capsys):
    def refuse(prog_name):
        raise OSError(number, os.strerror(number), "table.csv")

    monkeypatch.setattr(_app, "app", refuse)
    with pytest.raises(SystemExit, match="1"):
        _app.main()
    message = capsys.readouterr().err
    assert "(table.csv). C" in message and "Errno" not in message
