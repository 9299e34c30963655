"""From files and flags to the radar and its reference."""

import numpy as np
import pytest
from scipy.io import savemat

from labctl import LabctlError
from labctl._errors import WhichRadarError
from tests.formats.samples import csv, load_signals

T = np.arange(1000) / 100
PHASE = 7 * np.sin(2 * np.pi * 0.25 * T) + 0.3
Z = 0.1 * np.exp(1j * PHASE)
ECG = np.exp(-(((T % 0.8 - 0.4) / 0.012) ** 2))
PULSE = np.sin(2 * np.pi * 1.25 * T) + 0.3 * np.sin(2 * np.pi * 2.5 * T)
BEATS_S = np.array([0.4, 1.21, 1.98, 2.83, 3.6, 4.42, 5.17, 6.01, 6.8, 7.63, 8.4, 9.22])


@pytest.fixture
def table(write):
    def table(titles, *columns, name="file.csv"):
        return write(csv(titles, *columns), name)

    return table


@pytest.fixture
def radar(table):
    return table("time,I,Q", T, Z.real, Z.imag, name="radar.csv")


@pytest.mark.parametrize(
    "titles",
    ["I,Q", "i,q", "radar_I,radar_Q", "RadarI,RadarQ", "I (V),Q (V)", "In-phase,Quadrature",
     "IF_I,IF_Q", "IFI,IFQ", "Real,Imag", "S21(REAL),S21(IMAG)", "re:Trc1_S21,im:Trc1_S21",
     "I_channel,Q_channel", "CH1 (I),CH2 (Q)", "I1,Q1"],
)  # fmt: skip
def test_i_and_q_are_found_in_any_order(table, titles):
    i, q = titles.split(",")
    found = load_signals(table(f"{q},EKG,temperature,{i},Time", Z.imag, ECG, PULSE, Z.real, T))
    np.testing.assert_allclose(found.radar.samples, Z, atol=1e-12)
    np.testing.assert_allclose(found.reference.samples, ECG, atol=1e-12)
    assert (found.reference_kind, found.reference.rate_hz, found.aligned, found.notices) == (
        "ecg",
        100,
        True,
        (),
    )


@pytest.mark.parametrize(
    ("titles", "magnitude", "turn"),
    [
        ("S21(DB),S21(DEG)", -20, 360),
        ("S21 Log Mag(dB),S21 Phase(°)", -20, 360),
        ("db:Trc1_S21,ang:Trc1_S21", -20, 360),
        ("S21(MAG),S21(DEG)", 0.1, 360),
        ("magnitude,phase", 0.1, 2 * np.pi),
    ],
)
def test_magnitude_and_phase_make_a_complex_signal(table, titles, magnitude, turn):
    path = table(f"Time(s),{titles}", T, np.full(len(T), magnitude), np.angle(Z) * turn / (2 * np.pi))
    for flag in (None, "3,2"):
        np.testing.assert_allclose(load_signals(path, radar=flag).radar.samples, Z, atol=1e-9)


def test_s21_is_preferred_and_another_trace_can_be_named(table):
    path = table("Time,S11(REAL),S11(IMAG),S21(REAL),S21(IMAG)", T, ECG, PULSE, Z.real, Z.imag)
    np.testing.assert_allclose(load_signals(path).radar.samples, Z, atol=1e-12)
    np.testing.assert_allclose(load_signals(path, radar="s11").radar.samples, ECG + 1j * PULSE, atol=1e-12)


@pytest.mark.parametrize("title", ["phase", "S21 PHASE", "Formatted Data"])
@pytest.mark.parametrize(("turn", "low"), [(360, -180), (360, 0), (2 * np.pi, -np.pi), (2 * np.pi, 0)])
def test_wrapped_phase_is_unwrapped_even_on_uneven_times(table, title, turn, low):
    times_s = T + np.append(0, np.random.default_rng(0).uniform(-0.003, 0.003, len(T) - 1))
    wrapped = ((7 * np.sin(2 * np.pi * 0.25 * times_s) + 0.3) * turn / (2 * np.pi) - low) % turn + low
    found = load_signals(table(f"time,{title}", times_s, wrapped)).radar
    assert found.unit == "rad"
    np.testing.assert_allclose(found.samples[:990], PHASE[:990], atol=1e-3)


def test_phase_that_does_not_wrap_is_only_converted(table):
    leaping = PHASE + 5 * (T > 4)
    np.testing.assert_allclose(load_signals(table("t,phase_rad", T, leaping)).radar.samples, leaping)
    np.testing.assert_allclose(
        load_signals(table("t,phase (deg)", T, PULSE)).radar.samples, np.radians(PULSE), atol=1e-12
    )


@pytest.mark.parametrize("titles", ["CH1,CH2", "ECG,CH1,CH2", "I1,Q1,I2,Q2"])
def test_unclear_roles_list_the_columns_and_the_flag(table, titles):
    path = table(f"time,{titles}", T, *[PULSE] * len(titles.split(",")))
    with pytest.raises(LabctlError, match=".*".join([*titles.split(","), "--radar"])):
        load_signals(path)


def test_two_untitled_columns_are_i_and_q_only_if_they_look_it(table):
    assert "as I and Q" in load_signals(table("", Z.real, Z.imag), rate_hz=100).notices[0]
    with pytest.raises(LabctlError, match="--radar"):
        load_signals(table("", Z.real, ECG), rate_hz=100)


def test_columns_by_name_in_any_case_or_by_number(table):
    path = table("time,CH1 (V),CH2 (V),CH3 (V)", T, PULSE, Z.real, Z.imag)
    for flag, column in (("ch2, ch3", "CH1"), (["CH2 (V)", "4"], "2")):
        found = load_signals(path, radar=flag, ref_column=column)
        np.testing.assert_allclose(found.radar.samples, Z, atol=1e-12)
        assert found.reference_kind == "pulse"
    for flag in ("1,2", "0", "CH9", "2,2", "2,3,4", ""):
        with pytest.raises(LabctlError, match="--radar"):
            load_signals(path, radar=flag)


def test_a_rate_is_asked_for_and_a_contradicting_one_warned_of(table, radar):
    with pytest.raises(LabctlError, match="--rate"):
        load_signals(table("I,Q", Z.real, Z.imag))
    with pytest.raises(LabctlError, match="--ref-rate"):
        load_signals(radar, reference=table("", np.round(500 + 300 * ECG)))
    found = load_signals(table("time,I,Q,ECG,Resp", T, Z.real, Z.imag, ECG, PULSE), rate_hz=200)
    assert (found.radar.rate_hz, found.reference.rate_hz, found.belt.rate_hz) == (200, 200, 200)
    assert "--rate 200 contradicts the 100 Hz" in found.notices[0]
    assert load_signals(radar, rate_hz=100).notices == ()


@pytest.mark.parametrize(
    "flags",
    [
        {"rate_hz": 0},
        {"ref_rate_hz": float("nan")},
        {"carrier_hz": 2.4},
        {"ref_kind": "eeg"},
        {"ref_kind": "ecg"},
    ],
)
def test_bad_flags(radar, flags):
    with pytest.raises(LabctlError, match="--"):
        load_signals(radar, **flags)


def test_a_frequency_sweep_is_not_a_time_record(table):
    with pytest.raises(LabctlError, match=r"frequency sweep.*not a time record"):
        load_signals(table("Freq(Hz),S21(REAL),S21(IMAG)", 1e9 + 1e6 * T, Z.real, Z.imag), rate_hz=100)


def test_the_public_radar_sets_need_no_flag(tmp_path):
    ecg = np.where(np.arange(500) == 7, np.nan, ECG[::2])
    first = {
        "radar_i": Z.real,
        "radar_q": Z.imag,
        "tfm_ecg1": ecg,
        "tfm_ecg2": ecg,
        "fs_radar": 100,
        "fs_ecg": 50,
    }
    second = {
        "radar_I": Z.real,
        "radar_Q": Z.imag,
        "ecg_lead2": ECG,
        "respiration": PULSE,
        "pcg_audio": ECG,
        "Fs": 100,
    }
    for variables, label, rate_hz in ((first, "tfm_ecg1", 50), (second, "ecg_lead2", 100)):
        savemat(tmp_path / "a.mat", variables)
        found = load_signals(tmp_path / "a.mat")
        np.testing.assert_array_equal(found.radar.samples, Z)
        assert (found.radar.rate_hz, found.reference.label, found.reference.rate_hz) == (100, label, rate_hz)
    assert found.belt.label == "respiration"


def test_two_files_are_aligned_only_by_a_clock_that_both_keep(table):
    for radar_s, ecg_s, expected in ((1.7e9, 1.7e9 + 1.8, (True, 1.8)), (-5, 0, (False, 0))):
        radar = table("time_s,I,Q", T + radar_s, Z.real, Z.imag)
        found = load_signals(radar, reference=table("time_s,value", T + ecg_s, ECG, name="ecg.csv"))
        assert (found.aligned, round(found.reference.start_s, 4), found.reference_kind) == (*expected, "ecg")


@pytest.mark.parametrize(
    ("titles", "columns", "flags", "first_s"),
    [
        ("", [BEATS_S], {}, 0.4),
        ("", [BEATS_S * 1000], {}, 0.4),
        ("time_s", [BEATS_S], {}, 0.4),
        ("R peaks (ms)", [BEATS_S * 1000], {}, 0.4),
        ("beat,time", [np.arange(1, 13), BEATS_S], {}, 0.4),
        ("", [BEATS_S * 500], {"ref_rate_hz": 500}, 0.4),
        ("", [np.diff(BEATS_S)], {}, 0),
        ("", [np.diff(BEATS_S) * 1000], {}, 0),
        ("RR (ms)", [np.diff(BEATS_S) * 1000], {}, 0),
        ("x", [np.diff(BEATS_S)], {"ref_kind": "intervals"}, 0),
        ("time,ibi", [BEATS_S[1:], np.diff(BEATS_S)], {}, 0.4),
        ("", [BEATS_S[:-1], np.diff(BEATS_S)], {}, 0.4),
    ],
)
def test_lists_of_beats_and_intervals(table, radar, titles, columns, flags, first_s):
    found = load_signals(radar, reference=table(titles, *columns), **flags)
    np.testing.assert_allclose(found.reference.times_s, BEATS_S - 0.4 + first_s, atol=1e-9)
    assert (found.reference_kind, found.reference.adjacent.all()) == ("beats", True)


def test_missing_beats_are_not_bridged(table, radar):
    path = table("", np.delete(BEATS_S[1:], [4, 5]), np.delete(np.diff(BEATS_S), [4, 5]))
    beats = load_signals(radar, reference=path).reference
    np.testing.assert_allclose(beats.times_s, np.delete(BEATS_S, 5))
    assert list(np.flatnonzero(~beats.adjacent)) == [4]


def test_beats_that_may_be_sample_numbers_are_not_guessed(table, radar):
    with pytest.raises(LabctlError, match="milliseconds or sample numbers"):
        load_signals(radar, reference=table("", np.round(BEATS_S * 500)))


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("time,amplitude", [BEATS_S, 1 + 0.1 * np.sin(BEATS_S)]),
        ("time (s),RR (ms)", [np.arange(40) / 4, 800 + 30 * np.sin(np.arange(40) / 4)]),
        ("time (s),RR (ms)", [np.arange(10), 800 + 30 * np.sin(np.arange(10))]),
    ],
)
def test_values_that_do_not_span_their_times_are_no_intervals(table, radar, titles, columns):
    with pytest.raises(LabctlError, match="does not list the intervals"):
        load_signals(radar, reference=table(titles, *columns))


@pytest.mark.parametrize(
    ("title", "first"),
    [("time (s)", np.ceil(BEATS_S[1:])), ("time (s)", BEATS_S[1:].round(1)), ("Schlag", np.arange(1, 12))],
)
def test_coarse_stamps_and_counters_do_not_move_the_beats(table, radar, title, first):
    beats = load_signals(radar, reference=table(f"{title},RR (s)", first, np.diff(BEATS_S))).reference
    np.testing.assert_allclose(beats.times_s, BEATS_S - 0.4, atol=1e-9)


def test_a_list_with_more_gaps_than_runs_keeps_its_times(table, radar):
    kept = [0, 1, 3, 5, 7, 8, 10]
    beats = load_signals(radar, reference=table("", BEATS_S[1:][kept], np.diff(BEATS_S)[kept])).reference
    np.testing.assert_allclose(beats.times_s, BEATS_S)
    assert list(np.flatnonzero(beats.adjacent)) == kept


def test_intervals_below_one_second_with_decimal_commas(write, radar):
    path = write("".join(f"{interval_s:.3f}\n" for interval_s in np.diff(BEATS_S)).replace(".", ","))
    np.testing.assert_allclose(
        load_signals(radar, reference=path).reference.times_s, BEATS_S - 0.4, atol=1e-9
    )


def test_a_workspace_with_rival_rates_gives_none(tmp_path):
    savemat(path := tmp_path / "workspace.mat", {"I": Z.real, "Q": Z.imag, "fs": 100, "Fs": 500})
    with pytest.raises(LabctlError, match=r"fs = 100 Hz and Fs = 500 Hz\. Pass --rate"):
        load_signals(path)


def test_a_workspace_with_its_spectrum_is_still_a_time_record(tmp_path):
    spectrum = {"freq": np.fft.fftfreq(len(Z), 0.01), "X": abs(np.fft.fft(Z))}
    savemat(path := tmp_path / "workspace.mat", {"I": Z.real, "Q": Z.imag, "fs": 100, **spectrum})
    found = load_signals(path).radar
    assert (found.label, found.rate_hz) == ("I, Q", 100)


def test_a_vna_that_titles_its_time_as_frequency(table):
    titles = "Freq(Hz),S21(REAL),S21(IMAG)"
    found = load_signals(table(titles, T, Z.real, Z.imag))
    assert found.radar.rate_hz == 100 and "taken as seconds" in found.notices[0]
    with pytest.raises(LabctlError, match="frequency sweep"):
        load_signals(table(titles, 5 + T, Z.real, Z.imag))


def test_range_bins_that_take_turns_are_not_one_signal(table):
    with pytest.raises(LabctlError, match="take turns"):
        load_signals(table("time,range_bin,I,Q", T // 0.04 * 0.04, np.arange(1000) % 4, Z.real, Z.imag))


def test_only_the_phase_is_the_radar_in_the_table_of_tis_demo(table):
    titles = "rangeBinIndexPhase,rangeBinPhaseIndex,unwrapPhasePeak_mm,outputFilterBreathOut,"
    titles += "confidenceMetricBreathOut,sumEnergyBreathWfm,heartRateEst_FFT"
    found = load_signals(table(titles, T // 3, T // 3, PHASE, PULSE, PULSE, PULSE, 70 + PULSE), rate_hz=100)
    np.testing.assert_allclose(found.radar.samples, PHASE)
    assert (found.radar.unit, found.reference, found.belt, found.notices) == ("mm", None, None, ())


def test_a_modules_filtered_phases_are_neither_radar_nor_belt(table):
    found = load_signals(table("time,heart_phase,breath_phase,total_phase", T, PULSE, PULSE, PHASE))
    assert (found.radar.label, found.belt) == ("total_phase", None)


@pytest.mark.parametrize("names", [("phase_a", "phase_b"), ("left", "right")])
def test_not_knowing_the_radar_is_a_question_with_its_answers(table, names):
    path = table(",".join(["time", *names, "temperature"]), T, PHASE, PULSE, PULSE)
    with pytest.raises(WhichRadarError) as raised:
        load_signals(path)
    assert raised.value.candidates == names
    assert [load_signals(path, radar=name).radar.label for name in names] == list(names)


def test_a_belts_own_rate_is_no_radar(table):
    rates = np.where(np.arange(1000) % 200 == 0, 15.0, np.nan)
    path = table("Lauf 1:Zeit(s),Lauf 1:Kraft(N),Lauf 1:Atemzahl(bpm)", T, PULSE, rates)
    found = load_signals(path, ref_column="2", ref_kind="belt")
    assert (found.radar, found.belt.label) == (None, "Lauf 1:Kraft(N)")
