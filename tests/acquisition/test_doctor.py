import re
from contextlib import contextmanager

import pytest

from labctl.acquisition import Listener
from labctl.acquisition.bench.file import load_bench
from labctl.acquisition.running import doctor as _doctor
from labctl.acquisition.running.rig import open_rig
from tests.acquisition.rehearsal import RADAR, VNA, bench, daq


def examine(on, monkeypatch, spoil=lambda simulation: None):
    seen = []

    @contextmanager
    def spoilt(*arguments, **options):
        with open_rig(*arguments, **options) as rig:
            spoil(rig.simulation)
            seen.append(rig.simulation)
            yield rig

    monkeypatch.setattr(_doctor, "open_rig", spoilt)
    found = _doctor.examine(on, Listener())
    findings, transcript = found.findings, found.transcript
    return [each for each in findings if each.level != "ok"], findings, transcript, seen[0]


@pytest.mark.parametrize("name", ["sim", "lie", "chen", "lohman_2400", "sound_card"])
def test_a_sound_bench_has_a_finding_for_every_signal_and_no_problem(name, monkeypatch):
    troubles, findings, _, _ = examine(load_bench(name), monkeypatch)
    assert troubles == []
    assert {each.part for each in findings} >= set(load_bench(name).sources)


def test_the_operator_hears_which_set_up_a_vna_gets_back_after_a_killed_run(monkeypatch):
    def left_behind(simulation):
        simulation.stand_ins["vna"].send("CALC:PAR:EXT 'labctl','S21';:CALC:PAR:SEL 'labctl'")

    troubles, *_ = examine(load_bench("sim"), monkeypatch, left_behind)
    assert [(each.level, each.text.code) for each in troubles] == [("warning", "earlier_set_up")]


def test_all_problems_come_at_once(monkeypatch):
    def spoil(simulation):
        simulation.stand_ins["vna"].unplug()
        simulation.subject.set_electrodes(lead_off=True)

    on = bench(vna=VNA, daq=daq("ecg", "trigger"), preamp={"ecg": {"port": "COM1", "gain": 3}})
    troubles, _, transcript, _ = examine(on, monkeypatch, spoil)
    assert {(each.level, each.part) for each in troubles} == {
        ("problem", "preamp.ecg"),
        ("problem", "vna"),
        ("warning", "ecg"),
    }
    assert "127.0.0.1" not in "".join(transcript)


def test_power_above_the_cap_is_never_transmitted(monkeypatch):
    on = bench(radar=RADAR | {"power_dbm": 12}, vna=VNA, daq=daq("ecg"))
    troubles, _, _, simulation = examine(on, monkeypatch)
    assert ["above the bench's cap" in each.text for each in troubles] == [True]
    assert "vna" not in simulation.stand_ins


def test_a_missing_trigger_cable_is_a_problem(monkeypatch):
    troubles, _, transcript, simulation = examine(
        load_bench("sim"), monkeypatch, lambda s: setattr(s.stand_ins["vna"], "trigger_out", None)
    )
    assert ["trigger output" in each.text for each in troubles] == [True]
    sent = [line.partition("vna > ")[2] for line in transcript if "vna > " in line]
    assert sent == [line.strip() for line in simulation.stand_ins["vna"].log]


def test_the_transcript_covers_the_daq_and_both_serial_lines(monkeypatch):
    serial = {"port": "COM4", "rate_hz": 50, "channels": {"radar": 1}}
    on = bench(serial=serial, daq=daq("pulse"), preamp={"pulse": {"port": "COM1", "gain": 2}})
    _, _, transcript, simulation = examine(on, monkeypatch)
    text = "\n".join(transcript)
    assert re.findall(r"preamp.pulse > ([A-Z].*)", text) == simulation.stand_ins["preamp.pulse"].received
    assert len(re.findall(r"serial < simulated:-?\d", text)) > 250
    assert "daq > configure ai0 at 2000 Hz, rse" in text
    assert sum(map(int, re.findall(r"daq < (\d+) samples", text))) > 10_000


def test_a_refusal_by_the_daq_is_in_the_transcript(monkeypatch):
    _, _, transcript, _ = examine(load_bench("lie"), monkeypatch, lambda s: s.stand_ins["daq"].reserve())
    assert any("daq ! " in line and "-50103" in line for line in transcript)
