"""One labctl at a time on an instrument, however its address is spelt."""

import os
import subprocess
import sys

import pytest

import labctl
from instruments.sim import VNAS
from labctl.acquisition import Listener
from labctl.acquisition.bench import claims
from labctl.acquisition.kinds._addresses import link_keys
from labctl.acquisition.running.doctor import examine
from labctl.acquisition.running.unscripted import open_live
from tests.acquisition.rehearsal import bench, daq, scope

# Each row is one instrument. No address here is contacted, and only localhost is a name.
SPELLINGS = [
    (
        "TCPIP0::192.0.2.10::5025::SOCKET",
        "tcpip::192.0.2.10::INSTR",
        "TCPIP1::192.0.2.10::hislip0::INSTR",
        "TCPIP::192.0.2.10::inst0",
    ),
    ("TCPIP0::192.0.2.11::5555::SOCKET", "TCPIP0::192.0.2.11::INSTR"),
    ("TCPIP0::localhost::19542::SOCKET", "TCPIP::127.0.0.1::019542::SOCKET", "TCPIP::[::1]::19542::SOCKET"),
    ("TCPIP0::127.0.0.1::19543::SOCKET", "socket://LOCALHOST:19543"),
    ("TCPIP0::192.0.2.12::gpib0,7::INSTR",),
    ("TCPIP0::192.0.2.12::gpib0,8::INSTR",),
    ("GPIB0::7::INSTR", "gpib::07"),
    ("GPIB1::7::INSTR",),
    ("USB0::0x1AB1::0x04CE::DS1ZA1::INSTR", "USB::6833::1230::DS1ZA1::0::INSTR"),
    ("COM3", "com3", r"\\.\COM3", "ASRL3::INSTR"),
    ("COM30",),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "claims_folder", lambda: tmp_path / "claims")
    return tmp_path / "claims"


def test_spellings_of_one_address_have_one_key_and_other_addresses_another():
    keys = [{tuple(link_keys(spelling)) for spelling in row} for row in SPELLINGS]
    assert [len(found) for found in keys] == [1] * len(keys)
    assert len(set.union(*keys)) == len(keys)


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
def test_a_serial_port_by_its_other_name(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert link_keys(str(tmp_path / "by-id")) == link_keys(f"ASRL{tmp_path}/ttyUSB0::INSTR")


def test_run_doctor_and_monitor_touch_nothing_while_one_instrument_is_held(tmp_path):
    with VNAS["pna"]() as vna:
        first = bench(simulated=False, daq=daq("radar", grpc=f"localhost:{vna.address.split('::')[2]}"))
        shared = daq("ecg", device="dev1", grpc=f"127.0.0.1:{vna.address.split('::')[2]}")
        second = bench(simulated=False, vna={"address": vna.address}, daq=shared)
        with claims.claim(first, "the first run"):
            for attempt in (
                lambda: labctl.run_protocol("breath_hold", bench=second, subject="S02", out=tmp_path / "out"),
                lambda: examine(second, Listener()),
                open_live(second).__enter__,
            ):
                with pytest.raises(labctl.RunError, match=rf"\[daq\].*the first run.*process {os.getpid()}"):
                    attempt()
        assert not vna.log
    assert not list((tmp_path / "out").iterdir())
    with claims.claim(second, "the second run") as cautions:  # the refusals left nothing held
        assert cautions == []


HOLDER = """
import sys
from pathlib import Path
from labctl.acquisition.bench import claims
from tests.acquisition.rehearsal import bench, daq
claims.claims_folder = lambda: Path(sys.argv[1])
with claims.claim(bench(simulated=False, daq=daq("radar")), "another process"):
    print("held", flush=True)
    input()
"""


def test_a_claim_holds_across_processes_is_open_to_other_users_and_dies_with_its_holder(folder, pytestconfig):
    on = bench(simulated=False, daq=daq("radar"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER, folder], cwd=pytestconfig.rootpath, **pipes
    ) as other:
        assert other.stdout.readline().strip() == b"held"
        with pytest.raises(labctl.RunError, match="another process"), claims.claim(on, "this one"):
            pass
        assert all(path.stat().st_mode & 0o006 == 0o006 for path in (folder, *folder.glob("*.lock")))
        other.kill()
    with claims.claim(on, "this one") as cautions:
        assert cautions == []


def test_two_tables_with_one_address_are_refused_and_an_unusable_folder_is_only_a_caution(folder):
    vna = {"address": "TCPIP0::127.0.0.1::5025::SOCKET"}
    twice = bench(simulated=False, vna=vna, scope=scope("ecg", address="TCPIP::localhost::INSTR"))
    with pytest.raises(labctl.LabctlError, match="one address"), claims.claim(twice, "run"):
        pass
    folder.touch()
    with claims.claim(bench(simulated=False, vna=vna), "run") as cautions:
        assert [caution.code for caution in cautions] == ["not_claimed"]
