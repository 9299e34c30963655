import json

import h5py
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import labctl
from labctl import LabctlError
from labctl.cli._app import app
from labctl.export import export
from labctl.sessions import Column, SessionWriter, open_session
from tests.analysis.made import record, write_pair

VNA_HZ = 199.9
NOTE = "=1+1 <script>\x14 Größe"


def s21(times_s):
    return 1e-5 * np.exp(0.5j * np.sin(times_s))


def ecg(times_s):
    return 1e-3 * np.sin(2 * times_s)


@pytest.fixture
def session(tmp_path):
    """Two sweeps at an awkward rate, and an amplified ECG with a gap, all known in closed form."""
    with SessionWriter(
        tmp_path, subject="S01", protocol="known", simulated=True, factors={"wall": True}
    ) as w:
        for start_s, count in ((0, 300), (4, 600)):
            column = Column("ecg", "ecg", "V", gain=-100)
            stream = w.segment("daq", [column], rate_hz=100, start_s=start_s, dtype="f8")
            stream.append(-100 * ecg(start_s + np.arange(count) / 100))
        for name, start_s in (("hold", 1), ("breathe", 6)):
            phase = w.begin_phase(name, name, start_s)
            sweep = w.segment(
                "vna",
                [Column("s21", "radar")],
                rate_hz=VNA_HZ,
                start_s=start_s,
                dtype="c16",
                carrier_hz=2.4e9,
            )
            sweep.append(s21(start_s + np.arange(599) / VNA_HZ))
            w.end_phase(phase, start_s + 3)
        w.note(NOTE)
    return open_session(w.path)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return labctl.run_protocol("breath_hold", bench="sim", subject="S01", out=out, fast=True)


def assert_follows(samples, start_s, rate_hz, truth, *, seconds, tolerance):
    known = np.isfinite(samples)
    times_s = start_s + np.flatnonzero(known) / rate_hz
    np.testing.assert_allclose(samples[known], truth(times_s), atol=tolerance, rtol=0)
    assert known.sum() / rate_hz == pytest.approx(seconds, abs=0.03)


def test_mat(session):
    mat4py = pytest.importorskip("mat4py")
    content = mat4py.loadmat(str(export(session, "mat").paths[0]))
    content |= {name: np.ravel(content[name]) for name in ("radar_i", "radar_q", "ecg")}
    radar = content["radar_i"] + 1j * content["radar_q"]
    assert_follows(radar, content["t0_radar"], content["fs_radar"], s21, seconds=6, tolerance=2e-8)
    assert_follows(content["ecg"], content["t0_ecg"], content["fs_ecg"], ecg, seconds=9, tolerance=1e-15)
    assert abs(content["t0_radar"] - content["t0_ecg"]) <= 0.5 / VNA_HZ
    assert (content["phases"]["name"], content["phases"]["start_s"]) == (["hold", "breathe"], [1, 6])
    assert content["simulated"] and content["carrier_hz"] == 2.4e9
    assert json.loads(content["info"])["notes"] == [NOTE]


def test_hdf5(session):
    pyfive = pytest.importorskip("pyfive")
    with pyfive.File(str(export(session, "h5").paths[0])) as file:
        radar, where = file["radar_i"][:] + 1j * file["radar_q"][:], file["radar_i"].attrs
        assert_follows(radar, where["start_s"], where["rate_hz"], s21, seconds=6, tolerance=2e-8)
        assert_follows(file["ecg"][:], 0, file["ecg"].attrs["rate_hz"], ecg, seconds=9, tolerance=1e-15)
        assert file.attrs["simulated"] and json.loads(file.attrs["info"])["factors"] == {"wall": True}
        assert file["phases"][:][["name", "end_s"]].tolist() == [(b"hold", 4), (b"breathe", 9)]


def test_edf(session):
    pyedflib = pytest.importorskip("pyedflib")
    result = export(session, "EDF+")
    assert "radar_i: interpolated from 199.9 to 200 Hz for EDF." in result.notices
    with pyedflib.EdfReader(str(result.paths[0])) as file:
        assert file.filetype == pyedflib.FILETYPE_EDFPLUS and file.getPatientCode() == "S01"
        assert file.getSignalLabels() == ["ecg", "radar_i", "radar_q"]
        notes = {(text, onset): length for onset, length, text in zip(*file.readAnnotations(), strict=True)}
        read = [
            np.where(file.readSignal(n, digital=True) == -32768, np.nan, file.readSignal(n)) for n in range(3)
        ]
        assert [file.getPhysicalDimension(n) for n in range(3)] == ["V", "1e-6", "1e-6"]
    assert_follows(read[0], 0, 100, ecg, seconds=9, tolerance=1e-7)
    assert_follows(1e-6 * (read[1] + 1j * read[2]), 0, 200, s21, seconds=6, tolerance=2e-8)
    assert (notes["hold", 1], notes["breathe", 6], notes["No data: ecg", 3]) == (3, 3, 1)
    assert {("Simulated recording", 0), ("Note: =1+1 <script>  Größe", 0)} <= notes.keys()


def test_csv(session):
    daq, vna, info = export(session, "csv").paths
    heart, radar = (np.genfromtxt(path, delimiter=",", names=True, dtype=None) for path in (daq, vna))
    np.testing.assert_allclose(heart["ecg"], ecg(heart["session_time_s"]), atol=1e-12)
    np.testing.assert_allclose(radar["radar_i"] + 1j * radar["radar_q"], s21(radar["session_time_s"]))
    assert radar["phase"].tolist() == ["hold"] * 599 + ["breathe"] * 599
    assert len(heart) == 900 and set(heart["source"]) == {"simulated"}
    assert json.loads(info.read_text("utf-8"))["segments"][0]["columns"][0]["gain"] == -100


def test_kubios(simulated):
    paths = export(simulated, "kubios", method="smooth-peaks").paths
    lists = {path.stem.partition("simulated_")[2]: pd.read_csv(path, header=None) for path in paths}
    for result in labctl.analyze(simulated, method="smooth-peaks").results:
        for name, vitals in (("radar_smooth-peaks", result.radar), ("ecg", result.reference)):
            intervals_ms = lists[f"{result.phase}_{name}"][0]
            np.testing.assert_allclose(intervals_ms, 1000 * np.diff(vitals.beat_times_s), atol=1e-3)


def test_kubios_never_closes_a_gap(tmp_path):
    times_s = np.arange(5000) / 250
    spikes = np.exp(-(((times_s % 0.8 - 0.4) / 0.01) ** 2)) + 1e-3 * np.random.default_rng(0).normal(
        size=5000
    )
    with SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True) as writer:
        phase = writer.begin_phase("breathe", "breathe", 0)
        stream = writer.segment("daq", [Column("ecg", "ecg", "V")], rate_hz=250, start_s=0, dtype="f8")
        stream.append(np.where((times_s > 8) & (times_s < 11), np.nan, spikes))
        writer.end_phase(phase, 20)
    result = export(writer.path, "kubios", out=tmp_path / "list.txt")
    assert [path.name for path in result.paths] == ["list_simulated_breathe_ecg.txt"]
    ends_s, intervals_s = np.loadtxt(result.paths[0]).T
    np.testing.assert_allclose(intervals_s, 0.8, atol=0.004)
    assert np.diff(ends_s).max() > 3
    assert any(notice.startswith("breathe_radar: no list") for notice in result.notices)


def test_kubios_refuses_where_there_are_no_beats(session):
    with pytest.raises(LabctlError, match="no intervals to export"):
        export(session, "kubios")


@pytest.mark.parametrize("to", ["mat", "hdf5", "edf", "csv"])
def test_exports_open_in_labctl(simulated, to):
    paths = [path for path in export(simulated, to).paths if path.suffix != ".json"]
    radar = next(path for path in paths if not path.stem.endswith("daq"))
    reference = next((path for path in paths if path != radar), None)
    (result,) = labctl.analyze(radar, reference=reference).results
    stored = labctl.analyze(simulated).results[0]
    first_beat_s = stored.reference.beat_times_s[2] + stored.reference_offset_s
    assert result.reference.heart_rate_bpm == pytest.approx(stored.reference.heart_rate_bpm, rel=0.1)
    # The radar and the ECG must still stand on one clock.
    channel = next(channel for channel in labctl.read(radar).channels if channel.name == "radar_i")
    lead_s = np.argmax(np.isfinite(channel.samples)) / channel.rate_hz
    beats_s = result.reference.beat_times_s + result.reference_offset_s - lead_s
    assert np.abs(beats_s - first_beat_s).min() < 0.003


def test_nothing_is_overwritten(session, tmp_path):
    (tmp_path / "mine.mat").write_bytes(b"mine")
    result = CliRunner().invoke(
        app, ["export", str(session.path), "--to", "mat", "--out", str(tmp_path / "mine.mat")]
    )
    assert result.stdout.strip() == str(tmp_path / "mine-2.mat") and "simulated" in result.stderr
    assert (tmp_path / "mine.mat").read_bytes() == b"mine"


def test_damage_is_told_and_left_empty(session):
    (session.path / session.segments[0].file).write_bytes(b"")
    result = export(session.path, "csv")
    assert any(
        notice.startswith("Damaged data, treated as missing: streams/0000-daq.bin")
        for notice in result.notices
    )
    assert pd.read_csv(result.paths[0])["ecg"].isna().sum() == 300


@pytest.mark.parametrize("to", ["mat", "hdf5", "edf", "csv", "share"])
def test_a_full_disk_gives_one_message_and_leaves_no_file(session, tmp_path, to):
    resource = pytest.importorskip("resource")
    export(session, to, out=tmp_path / "first")  # so that no import meets the limit
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, before[1]))
    try:
        with pytest.raises(labctl.RunError, match="the disk is full"):
            export(session, to, out=tmp_path / "full")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.glob("full/*"))


@pytest.mark.parametrize("to", ["mat", "hdf5", "edf", "csv"])
def test_files_are_exported_on_one_clock(tmp_path, to):
    person = write_pair(tmp_path, offset_s=1.8)
    told = {"reference": tmp_path / "ecg.csv", "rate_hz": 250, "ref_rate_hz": 250, "ref_offset_s": 1.8}
    radar, *others = export(tmp_path / "radar.csv", to, start_s=4, end_s=24, **told).paths
    (result,) = labctl.analyze(
        radar, reference=others[0] if others else None, method=lambda z, fs: 70
    ).results
    beats_s = 4 + result.reference.beat_times_s + result.reference_offset_s
    assert result.radar.duration_s == pytest.approx(20)
    assert abs(beats_s[:, None] - person.beat_times_s(4, 24)).min(1).max() < 0.005


def test_kubios_takes_a_file_an_own_method_and_the_review(tmp_path):
    write_pair(tmp_path, offset_s=0)
    told = {"reference": tmp_path / "ecg.csv", "rate_hz": 250, "ref_rate_hz": 250}
    review = labctl.open_review(tmp_path / "radar.csv", **told)
    review.exclude(10, 14, "cough")
    review.save()

    def mine(signal, rate_hz, step_s=1.0):
        return np.arange(0.1, 29, step_s)

    result = export(tmp_path / "radar.csv", "kubios", method=mine, settings={"step_s": 0.8}, **told)
    ends_s, intervals_s = np.loadtxt(result.paths[0]).T
    assert intervals_s == pytest.approx(0.8) and not ((ends_s > 10) & (ends_s < 14)).any()
    assert "reviewed" in [notice.code for notice in result.notices]
    plain = export(tmp_path / "radar.csv", "kubios", method=mine, review=False, **told)
    assert np.loadtxt(plain.paths[0]) == pytest.approx(1000)
    with h5py.File(export(tmp_path / "radar.csv", "hdf5", **told).paths[0]) as file:
        assert file["excluded_ecg"][:].tolist() == [(10, 14)]
        assert file["reviewed_ecg"]["time_s"][:3] == pytest.approx(review.beat_times_s[:3])


def test_stepped_frames_keep_their_channels_and_frequencies(tmp_path):
    band_hz, times_s = np.linspace(2e9, 6e9, 21), 0.025 + np.arange(40) / 20
    frames = np.exp(1j * np.outer(np.sin(times_s), band_hz / 1e9))
    with SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True, frames=True) as writer:
        stream = writer.frames("vna", band_hz, rate_hz=20)
        for frame, time_s in zip(frames, times_s, strict=True):
            stream.add(frame, time_s)
    for to in ("mat", "hdf5"):
        (channel,) = labctl.read(export(writer.path, to).paths[0]).matrices
        np.testing.assert_allclose(channel.samples, frames, atol=1e-5)
        np.testing.assert_allclose(channel.frequencies_hz, band_hz)
    samples, axis = (pd.read_csv(path) for path in export(writer.path, "csv").paths[:2])
    np.testing.assert_allclose(
        samples[["session_time_s", "radar5_q"]].T, [times_s, frames[:, 4].imag], atol=1e-6
    )
    assert axis["frequencies_hz"].tolist() == band_hz.tolist()
    assert len(labctl.read(export(writer.path, "edf").paths[0]).channels) == 42


def test_a_study_is_exported_recording_by_recording(tmp_path):
    write_pair(tmp_path)
    (tmp_path / "manifest.csv").write_text("file,rate\nradar.csv,250\nlost.csv,250", encoding="utf-8")
    result = export(tmp_path, "mat")
    assert result.paths == (tmp_path / "export/radar.mat",) and "lost.csv: Not exported" in result.notices[-1]


def test_bad_requests(session, tmp_path):
    with pytest.raises(LabctlError, match="Choose from: mat, hdf5, edf, csv, kubios"):
        export(session, "xls")
    with SessionWriter(tmp_path, subject="S02", protocol="p", simulated=True) as empty:
        pass
    with pytest.raises(LabctlError, match="holds no samples"):
        export(empty.path, "mat")


@pytest.mark.parametrize("to", ["mat", "hdf5"])
def test_phases_and_reviews_are_not_read_back_as_signals(tmp_path, to):
    path, _ = record(tmp_path, [(f"part{n}", "breathe", 3 + n % 2) for n in range(4)])
    labctl.open_review(path).exclude(2, 3, "cough")
    recording = labctl.read(export(path, to).paths[0])
    assert {one.name for one in recording.channels} == {"radar_i", "radar_q", "ecg"} and not recording.notices
