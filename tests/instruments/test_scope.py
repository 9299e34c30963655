import struct
from dataclasses import replace

import numpy as np
import pytest

from instruments import LinkError, Scope, ScopeChannel, ScopeSettings, SettingError, TriggerError
from instruments._scope.decimate import decimated
from instruments._scope.dialect import ScopeTrace
from instruments.sim._models import SCOPES
from instruments.sim._wire import Wire
from tests.instruments.scpi_bench import TWO_CHANNELS, bench, eventually, terminal

every_scope = pytest.mark.parametrize("model", SCOPES)
every_dialect = pytest.mark.parametrize("model", ["infiniium", "infiniivision", "rigol", "tektronix", "tds"])


def true_times_s(sim, record):
    return sim.first_sample_times_s[-1] + np.arange(len(record.volts[1])) / record.rate_hz


@every_scope
def test_two_channels_come_back_in_volts_on_the_true_time_axis(model):
    with bench(model) as (scope, sim):
        for _ in range(2):  # the second must not be the first again
            record = scope.capture(TWO_CHANNELS)
            times_s = true_times_s(sim, record)
            np.testing.assert_allclose(record.volts[1], np.sin(times_s), atol=0.013)
            np.testing.assert_allclose(record.volts[2], np.cos(times_s), atol=0.025)
            assert record.start_bracket_s[0] <= times_s[0] <= record.start_bracket_s[1]
    assert record.rate_hz >= 50
    assert len(times_s) / record.rate_hz == pytest.approx(record.settings.duration_s)
    assert record.settings.duration_s >= 10
    assert not record.clipped[1].any()
    assert record.notices == ()


@every_scope
def test_hum_does_not_become_a_slow_wave(model):
    def hummed(times_s):
        return 0.5 * np.sin(times_s) + np.sin(2 * np.pi * 50.05 * times_s)

    with bench(model, {1: hummed}) as (scope, sim):
        record = scope.capture(replace(TWO_CHANNELS, channels=TWO_CHANNELS.channels[:1], rate_hz=25))
    error_v = record.volts[1] - 0.5 * np.sin(true_times_s(sim, record))
    each_second = error_v[: 10 * round(record.rate_hz)].reshape(10, -1).mean(axis=1)
    assert np.abs(each_second).max() < 0.02
    assert record.notices == ()


def test_a_record_too_long_to_filter_says_so():
    with bench("tds") as (scope, _):
        record = scope.capture(replace(TWO_CHANNELS, duration_s=50))
    assert [notice.code for notice in record.notices] == ["hum_may_alias"]


def test_the_hosts_filter_passes_the_heart_and_stops_all_that_would_fold():
    times_s = np.arange(10_000) / 1000
    for hz, gain in [(1.2, 1), (16, 1), (25.5, 0), (49.9, 0), (60, 0), (150.2, 0)]:
        trace = decimated(ScopeTrace(np.cos(2 * np.pi * hz * times_s), times_s < 0, 0.001, 0), 20)
        truth = gain * np.cos(2 * np.pi * hz * times_s[::20])
        np.testing.assert_allclose(trace.volts[16:-16], truth[16:-16], atol=2e-4)


@pytest.mark.parametrize(("model", "duration_s"), [("tektronix", 15), ("tbs1000c", 15), ("dpo2000", 10)])
def test_a_tektronix_says_beforehand_how_long_it_records_and_sends_it_all(model, duration_s):
    settings = replace(TWO_CHANNELS, rate_hz=1000)
    with bench(model) as (scope, _):
        assert scope.configure(settings).duration_s == duration_s
        record = scope.capture(settings)
    assert len(record.volts[1]) / duration_s == pytest.approx(record.rate_hz)
    assert record.rate_hz >= 1000


@pytest.mark.parametrize(("asked_hz", "rate_hz"), [(25, 25), (30, 50), (50, 50)])
def test_the_54815a_samples_at_25_or_50_hz(asked_hz, rate_hz):
    with bench("infiniium") as (scope, _):
        record = scope.capture(replace(TWO_CHANNELS, rate_hz=asked_hz, duration_s=300))
    assert (record.rate_hz, len(record.volts[2])) == (rate_hz, 300 * rate_hz)


@pytest.mark.parametrize(
    ("model", "identity"), [*((model, None) for model in SCOPES), ("infiniium", "Agilent,54831B,0,A.03")]
)
def test_clipping_is_flagged_on_the_side_where_it_happened(model, identity):
    with bench(model, {1: lambda t: 5 * np.sin(t)}, identity=identity) as (scope, sim):
        record = scope.capture(TWO_CHANNELS)
    truth, volts, clipped = 5 * np.sin(true_times_s(sim, record)), record.volts[1], record.clipped[1]
    assert clipped[abs(truth - 0.4) > 2.7].all()
    assert not clipped[abs(truth - 0.4) < 1.92].any()
    assert (np.sign(volts[clipped]) == np.sign(truth[clipped])).all()


@pytest.mark.parametrize("model", ["infiniium", "infiniivision"])
def test_holes_are_not_a_number(model):
    with bench(model) as (scope, sim):
        sim.holes = [0, 17 * 20]
        record = scope.capture(TWO_CHANNELS)
    assert np.flatnonzero(np.isnan(record.volts[1])).tolist() == [0, 17]
    assert not record.clipped[1].any()


def test_a_deep_rigol_record_is_read_in_chunks():
    with bench("rigol") as (scope, sim):
        record = scope.capture(replace(TWO_CHANNELS, rate_hz=20_000))
    assert [line for line in sim.log if "WAV:ST" in line][:6] == [
        f":WAV:{end}"
        for end in ("STAR 1", "STOP 250000", "STAR 250001", "STOP 500000", "STAR 500001", "STOP 600000")
    ]
    np.testing.assert_allclose(record.volts[1], np.sin(true_times_s(sim, record)), atol=0.013)


def test_a_scope_that_keeps_its_trigger_centred_is_forced_only_when_ready():
    with bench("rigol") as (scope, sim):
        sim.inject("error", on=":TIM:MAIN:OFFS")
        record = scope.capture(TWO_CHANNELS)
    assert record.trigger_s == 6
    assert record.start_bracket_s[0] <= sim.first_sample_times_s[0] <= record.start_bracket_s[1]


@every_dialect
def test_an_edge_on_another_channel_starts_the_record(model):
    wire = Wire()
    with bench(model, {1: np.sin, 2: np.cos, 4: wire}) as (scope, sim):
        scope.configure(replace(TWO_CHANNELS, trigger_channel=4))
        scope.arm()
        eventually(lambda: sim.running)
        wire.pulse(edge_s := sim.clock.now() + 5)
        sim.clock.sleep(20)
        assert scope.wait()
        record = scope.fetch()
    assert sim.first_sample_times_s[0] + record.trigger_s == pytest.approx(edge_s)
    np.testing.assert_allclose(record.volts[1], np.sin(true_times_s(sim, record)), atol=0.013)


@every_dialect
def test_never_triggered_is_told_apart_from_link_lost(model):
    settings = replace(TWO_CHANNELS, trigger_channel=4, duration_s=0.1)
    with bench(model, driver={"timeout_s": 1.0}) as (scope, sim):
        scope.configure(settings)
        scope.arm()
        with pytest.raises(TriggerError, match=r"Scope .* never triggered"):
            scope.wait(trigger_timeout_s=0)
        scope.arm()
        sim.unplug()
        with pytest.raises(LinkError, match=r"Scope .* link lost"):
            scope.wait(trigger_timeout_s=0)


def block(layout, *codes):
    payload = struct.pack(layout, *codes) * 3000
    return b"#8%08d" % len(payload) + payload


# Replies written out by hand, so that driver and stand-in cannot share a mistake in scaling.
CANNED = {
    "infiniium": (
        {
            "WAVeform:PREamble?": '2,1,12000,1,1E-3,-1,0,1E-4,4E-1,0,1,1,0,4,0,"1 JAN 2000","12:00","548,1"',
            "WAVeform:DATA?": block(">4h", -10000, 31744, 32256, 31232),
        },
        [-0.6, -1.6, 2.4, np.nan],
    ),
    "infiniivision": (
        {
            "WAVeform:PREamble?": "+1,+0,+12000,+1,+1E-3,-1E0,+0,+1E-4,+4E-1,+32768",
            "WAVeform:DATA?": block(">4H", 22768, 0x0100, 0xFF00, 0),
        },
        [-0.6, -2.8512, 3.6512, np.nan],
    ),
    "rigol": (
        {
            "WAVeform:PREamble?": "0,2,12000,1,1.0e-03,-1.0e+00,0,2.0e-02,-20,127",
            "WAVeform:DATA?": block("4B", 77, 0, 255, 10),
        },
        [-0.6, -2.14, 2.96, -1.94],
    ),
    "mso": (
        {
            "WFMOutpre:NR_Pt?": "12000",
            "WFMOutpre:XINcr?": "1.0E-3",
            "WFMOutpre:XZEro?": "-800.0E-3",
            "WFMOutpre:PT_Off?": "200",
            "WFMOutpre:YMUlt?": "100.0E-6",
            "WFMOutpre:YOFf?": "1.0E+3",
            "WFMOutpre:YZEro?": "500.0E-3",
            "CURVe?": block(">4h", -10000, -32768, 32767, 0),
        },
        [-0.6, -2.8768, 3.6767, 0.4],
    ),
}


@pytest.mark.parametrize("model", CANNED)
def test_scaling_follows_the_makers_formula(model):
    replies, volts = CANNED[model]
    with bench(model) as (scope, sim):
        for header, reply in replies.items():
            sim.command(header, lambda reply=reply: reply)
        record = scope.capture(
            replace(TWO_CHANNELS, channels=TWO_CHANNELS.channels[:1], rate_hz=1000, duration_s=12)
        )
    np.testing.assert_allclose(record.volts[1][:4], volts)
    assert record.clipped[1][:4].tolist() == [False, True, True, False]
    assert (record.rate_hz, record.trigger_s) == pytest.approx((1000, 1))


@pytest.mark.parametrize(
    ("model", "identity", "dialect"),
    [
        ("infiniium", "Agilent Technologies,54825A,US1,A.04.50", "infiniium"),
        ("infiniivision", "AGILENT TECHNOLOGIES,MSO-X 2024A,MY1,02.41", "infiniivision"),
        ("infiniivision", "KEYSIGHT TECHNOLOGIES,DSOX1204G,CN1,02.12", "infiniivision"),
        ("rigol", "RIGOL TECHNOLOGIES,DS1104Z Plus,DS1,00.04.04.SP4", "rigol"),
        ("tds", "TEKTRONIX,TBS 1052B-EDU,C1,CF:91.1CT FV:v4.06", "tds"),
        ("tektronix", "TEKTRONIX,TBS1052C,C1,CF:91.1CT FV:v1.29", "tektronix"),
        ("tektronix", "TEKTRONIX,MSO4034,C1,CF:91.1CT FV:v2.68", "tektronix"),
    ],
)
def test_the_dialect_comes_from_the_identity(model, identity, dialect):
    with bench(model, identity=identity) as (scope, _):
        assert scope.dialect == dialect
        assert scope.configure(TWO_CHANNELS).duration_s >= 10


@pytest.mark.parametrize("model", ["infiniium", "infiniivision", "rigol", "tds", "tektronix", "tbs1000c"])
def test_the_dry_run_expects_what_the_scope_then_does(model):
    settings = replace(TWO_CHANNELS, duration_s=30)
    with bench(model) as (scope, _):
        actual = scope.configure(settings)
    expected = Scope.check(settings, SCOPES[model].identity.split(",")[1])
    assert expected.duration_s == actual.duration_s
    assert expected.rate_hz == pytest.approx(actual.rate_hz, rel=0.05)


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        ("54815A", {"rate_hz": 2000, "duration_s": 60}, "at most 32768 points"),
        ("54815A", {"rate_hz": 2000, "duration_s": 60}, "rate_hz to 500 or less"),  # 546 would become 1000
        ("tds", {"rate_hz": 500, "duration_s": 60}, "rate_hz to 25 or less"),
        ("DSO-X 3024T", {"duration_s": 600}, "at most 500 s"),
        ("DS1054Z", {"duration_s": 601}, "at most 600 s"),
        ("TBS 1052B-EDU", {"rate_hz": 500}, "at most 2500 points"),
        ("TBS1052C", {"channels": [ScopeChannel(3)]}, "channel is 3.*from 1 to 2"),
        ("SDS1104", {}, "one of infiniium"),
        (None, {"channels": [1]}, r"ScopeChannel\(1\)"),
        (None, {"channels": [ScopeChannel(1)] * 2}, "twice"),
        (None, {"trigger_channel": "1;*RST"}, "trigger_channel"),
    ],
)
def test_limits_are_checked_without_connecting(model, change, message):
    with pytest.raises(SettingError, match=message):
        Scope.check(replace(TWO_CHANNELS, **change), model)


def test_a_probe_ratio_that_the_scope_ignores_is_refused():
    settings = ScopeSettings(channels=[ScopeChannel(1, probe=10)], rate_hz=50, duration_s=10)
    with bench("mso") as (scope, _), pytest.raises(SettingError, match="probe is 10 on channel 1"):
        scope.configure(settings)


@pytest.mark.parametrize(
    ("model", "lapse", "query", "reply"),
    [
        ("tektronix", "DAT:WID 2", "DAT:WID?;:WFMO:YMU?", "2;4.000000E-02"),  # the step of one byte
        ("tbs1000c", "WFMO:PT_OFF?", "*ESR?;ALLEV?", "Undefined header"),
        ("mso2", "CH2:PRO:GAIN?", "*ESR?;ALLEV?", "Undefined header"),
        ("dpo2000", "DAT:RESO REDU", "WFMO:NR_P?", "1250"),
    ],
)
def test_the_tektronix_stand_ins_have_their_models_traps(model, lapse, query, reply):
    with bench(model) as (scope, sim), terminal(sim) as ask:
        scope.capture(TWO_CHANNELS)
        assert reply not in ask(query)
        assert reply in ask(lapse, query)
