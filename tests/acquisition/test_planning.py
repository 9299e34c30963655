"""Bench files, protocol scripts and safety: all refused before an instrument is touched."""

import subprocess
import sys

import pytest

import labctl
from instruments._scope.driver import DIALECTS as SCOPE_DIALECTS
from instruments._vna.driver import DIALECTS as VNA_DIALECTS
from labctl import LabctlError
from labctl.acquisition._examples import shipped
from labctl.acquisition.bench.file import load_bench
from labctl.acquisition.protocol.schedule import plan_run
from tests.acquisition.rehearsal import RADAR, VNA, bench, daq, scope, two_phases

EXAMPLE = shipped("benches/*.toml")["vna_ecg"].read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("power_dbm = 0", "power_dmb = 0", "radar.power_dmb is not a known key. Did you mean power_dbm"),
        ("power_dbm = 0", "power_dbm = true", "radar.power_dbm"),
        ("power_dbm = 0", "power_dbm = nan", "radar.power_dbm"),
        ("2.4e9", "2.4", "radar.carrier_hz"),
        ("distance_m = 1.0", "distance_m = 0", "radar.distance_m"),
        ('ecg = "ai0"', 'ekg = "ai0"', "daq.channels.ekg"),
        ('ecg = "ai0"', 'ecg = "AI1"', "daq.channels.trigger: input ai1 already carries ecg"),
        ('ecg = "ai0"', 'radar = "ai0"', r"daq.channels.radar: \[vna\] already records radar"),
        ('ecg = "ai0"', 'ecg = "ai9"', r"\[daq\].*no ai9"),
        ("USB-6003", "USB-7000", r"\[daq\].*model must be one of"),
        ("TCPIP0::192.0.2.10::5025::SOCKET", "192.0.2.10", r"\[vna\].*not a VISA address"),
        ("[vna]", '[vna]\ndialect = "pnx"', r"\[vna\].*dialect is 'pnx'"),
        ("N5222B", "E5071C", "too short for an analogue input"),
        ("[vna]", "[vna]\nif_bandwidth_hz = 1000", "if_bandwidth_hz is 1000"),
        ("[vna]", "[preamp.ecg]\ngain = 30\n[vna]", r"\[preamp.ecg\].*Nearest: 20 or 50"),
        ("[vna]", "[preamp.belt]\ngain = 20\n[vna]", "preamp.belt: an SR560 must feed"),
        ("[daq]", '[daq]\nstart_trigger = "PFI0"', "not both"),
        ("2.4e9", "40e9", "VNA N5222B: carrier_hz is 4e.10; it must be a number from 900 to 2.65e.10"),
        ("simulated = true", "format_version = 2", "format_version"),
    ],
)
def test_a_mistake_in_a_bench_file_names_its_key(tmp_path, old, new, words):
    path = tmp_path / "bench.toml"
    path.write_text(EXAMPLE.replace(old, new), encoding="utf-8")
    with pytest.raises(LabctlError, match=words):
        plan_run("breath_hold", bench=path)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"scope": scope("radar", range_v={"ecg": 1})}, "range_v names ecg"),
        ({"scope": scope("radar", range_v=-1)}, "scope.range_v"),
        ({"scope": scope("radar", range_v=6000)}, "scope.range_v.*not 6000"),
        ({"vna": VNA, "scope": scope("ecg")}, r"scope: \[vna\] has the address"),
        (
            {
                "serial": {"port": "COM1", "rate_hz": 50, "channels": {"radar": 1}},
                "daq": daq("ecg"),
                "preamp": {"ecg": {"port": "com1", "gain": 1}},
            },
            r"serial: \[preamp.ecg\] has the address COM1 too",
        ),
        ({"daq": daq("ecg")}, "nothing records the radar"),
        ({"daq": daq("i", "ecg")}, "i and q must both be given"),
        ({"vna": VNA, "daq": daq("i", "q")}, "two radars"),
        ({"daq": daq("radar", "trigger")}, "trigger output of a"),
        ({"daq": daq("radar", start_trigger="PFI0")}, "this bench has none"),
        ({"daq": daq("i", "q"), "preamp": {s: {"port": "COM1", "gain": 1} for s in "iq"}}, "own address"),
    ],
)
def test_impossible_wiring(tables, words):
    with pytest.raises(LabctlError, match=words):
        bench(**tables)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_bench_file_from_a_windows_editor(tmp_path, encoding):
    path = tmp_path / "bench.toml"
    path.write_bytes(f"# Bänk\n{EXAMPLE}".replace("\n", "\r\n").encode(encoding))
    assert load_bench(path).model_dump() == load_bench("sim").model_dump()


def test_a_real_bench_is_simulated_only_on_request_and_never_runs_fast(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(EXAMPLE.replace("simulated = true", "").replace("192.0.2.10", "127.0.0.1"), "utf-8")
    assert not load_bench(path).simulated
    assert (load_bench(f"sim:{path}").simulated, load_bench(f"sim:{path}").name) == (True, "mine")
    with pytest.raises(LabctlError, match="Only a simulated bench can run fast"):
        labctl.run_protocol("breath_hold", bench=path, subject="S01", out=tmp_path / "out", fast=True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("run.hold(-1)", "mine.py, line 3: duration_s must be a number from 1"),
        ("run.hold('10')", "line 3: duration_s.*got '10'"),
        ("run.hold(float('nan'))", "line 3: duration_s"),
        ("run.hodl(10)", "line 3: run has no 'hodl'. It has: rest, hold, breathe, paced, empty, require"),
        ("run.hold(10", "line 3: SyntaxError"),
        ("run.hold(ten)", "line 3: NameError"),
        ("run.paced(10)", "line 3: TypeError.*rate_bpm"),
        ("run.hold(5, name='../x')", "line 3: name must be"),
        ("run.hold(5, cue='\\x1b[2J')", "line 3: cue must be"),
        ("raise SystemExit", "line 3: SystemExit"),
        ("while True: run.rest(1)", "line 3: A protocol may have at most"),
        ("while True: run.breathe(86400)", "line 3: A protocol may last at most 7 days"),
        pytest.param("run.hold(5)" + "#" * 10**6, "over 1 MB", id="large"),
        ("run.rest(5)", "records nothing"),
        ("run.require('belt'); run.hold(5)", "requires 'belt', which this bench lacks"),
        ("run.require('eeg')", "line 3: require"),
    ],
)
def test_a_mistake_in_a_protocol_gives_file_and_line(tmp_path, body, words):
    path = tmp_path / "mine.py"
    path.write_text(f"import labctl\ndef protocol(run):\n    {body}\n", encoding="utf-8")
    with pytest.raises(LabctlError, match=words):
        labctl.run_protocol(path, bench="sim", subject="S01", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_labs_own_protocol_comes_first_and_may_import_its_neighbours(tmp_path, monkeypatch):
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols/lab_lengths.py").write_text("HOLD_S = 7", encoding="utf-8")
    script = "from lab_lengths import HOLD_S\ndef protocol(run):\n    run.hold(HOLD_S)"
    (tmp_path / "protocols/breath_hold.py").write_text(script, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert plan_run("breath_hold", bench="sim").steps[-1].duration_s == 7
    assert plan_run("lie_30s", bench="sim").steps[-1].duration_s == 30
    with pytest.raises(LabctlError, match="is not a protocol"):
        plan_run("lab_lengths", bench="sim")
    with pytest.raises(LabctlError, match=r"no protocol 'nothing'.*hrv_rest"):
        plan_run("nothing", bench="sim")


def test_a_labs_own_instruments_package_is_named(tmp_path):
    (tmp_path / "instruments").mkdir()
    (tmp_path / "instruments/__init__.py").touch()
    script = "import labctl\nlabctl.run_protocol('breath_hold', bench='sim', subject='S01')"
    (tmp_path / "go.py").write_text(script, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "go.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert "LabctlError: labctl's drivers are in a package called `instruments`" in done.stderr


def test_a_named_model_is_checked_without_connecting():
    with pytest.raises(LabctlError, match="VNA ZNB8: carrier_hz"):
        plan_run(two_phases, bench=bench(vna=VNA | {"model": "ZNB8"}), carrier_hz=24e9)


@pytest.mark.parametrize(
    ("dialects", "like", "tables"),
    [
        (VNA_DIALECTS, "pna", {"vna": VNA | {"dialect": "acme"}}),
        (SCOPE_DIALECTS, "rigol", {"scope": scope("radar", dialect="acme")}),
    ],
)
def test_a_new_dialect_without_a_stand_in_is_planned_but_not_simulated(monkeypatch, dialects, like, tables):
    monkeypatch.setitem(dialects, "acme", dialects[like])
    plan_run(two_phases, bench=bench(simulated=False, **tables))
    with pytest.raises(LabctlError, match="'acme' has no stand-in"):
        plan_run(two_phases, bench=bench(**tables))


def test_without_a_model_a_dry_run_says_what_it_cannot_know():
    assert "Give vna.model" in bench(simulated=False, vna=VNA).unchecked
    assert not bench(simulated=False, vna=VNA | {"model": "ZNB8"}).unchecked
    with pytest.raises(LabctlError, match="The simulated VNA: carrier_hz"):
        plan_run(two_phases, bench=bench(vna=VNA), carrier_hz=77e9)


def test_an_ecg_sampled_too_slowly_is_refused_without_connecting():
    for tables in ({"daq": daq("radar", "ecg", rate_hz=25)}, {"scope": scope("radar", "ecg", rate_hz=25)}):
        with pytest.raises(LabctlError, match=r"is 25, too slow for the ecg\. Raise it to 40"):
            plan_run(two_phases, bench=bench(**tables))
        lenient = bench(**tables, limits={"bad_reference": "warn"})
        assert "too slow" in plan_run(two_phases, bench=lenient).notices[0]
    # A Rigol's smallest memory makes it far faster than asked, and a pulse needs less.
    for table in (scope("radar", "ecg", rate_hz=25, dialect="rigol"), scope("radar", "pulse", rate_hz=25)):
        assert plan_run(two_phases, bench=bench(scope=table)).notices == []


def test_repeated_names_are_numbered():
    assert [step.name for step in plan_run(two_phases, bench="sim").steps] == [
        "rest",
        "first",
        "rest-2",
        "second",
    ]


def test_power_density_is_the_far_field_value():
    # 1 W into an isotropic antenna, spread over a sphere of 2 m.
    radar = RADAR | {"power_dbm": 20, "antenna_gain_dbi": 10, "distance_m": 2}
    on = bench(radar=radar, vna=VNA, limits={"max_power_dbm": 20})
    assert plan_run(two_phases, bench=on).power_density_w_m2 == pytest.approx(0.0198944, rel=1e-5)
    close = plan_run(two_phases, bench=on, factors={"distance_m": 0.05})
    assert close.power_density_w_m2 == pytest.approx(31.831, rel=1e-4)
    assert "above the public reference level" in close.notices[0]


def test_power_and_hold_are_refused_together_unless_the_bench_raises_the_limits():
    def long_hold(run):
        run.hold(61)

    with pytest.raises(LabctlError, match=r"(?s)2 problems.*max_power_dbm.*max_hold_s"):
        plan_run(long_hold, bench="sim", power_dbm=10.5)
    raised = bench(vna=VNA, limits={"max_power_dbm": 10.5, "max_hold_s": 61})
    assert plan_run(long_hold, bench=raised, power_dbm=10.5).bench.radar.power_dbm == 10.5
    assert plan_run(lambda run: run.hold(60), bench="sim", power_dbm=10).steps[-1].duration_s == 60


@pytest.mark.parametrize("pause_s", [None, 0.5])
def test_holds_without_a_breath_between_them_add_up(pause_s):
    def protocol(run):
        run.hold(40)
        if pause_s:
            run.rest(pause_s)
        run.hold(40)

    with pytest.raises(LabctlError, match="breath-hold of 80"):
        plan_run(protocol, bench="sim")


def test_long_captures_are_explained_without_connecting():
    assert "takes 6 sweeps" in plan_run("hrv_rest", bench="sim").notices[0]
    on = bench(scope=scope("radar", "pulse", dialect="infiniium", rate_hz=250))
    assert "so it takes 3" in plan_run("hrv_rest", bench=on).notices[0]
