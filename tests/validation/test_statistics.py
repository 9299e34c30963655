from dataclasses import asdict, astuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from labctl import LabctlError
from labctl.validation import agreement_table, bland_altman, compare, concordance, icc, pool, subjects_needed
from labctl.validation._statistics import proportional_bias
from tests.validation.hearts import rate_only, refusal, vitals

# Bland and Altman, J Biopharm Stat 17:571 (2007), table 1: ejection fraction by two methods, times 100.
EJECTION = [
    ([783, 742, 789, 712, 788], [657, 562, 690, 657, 635]),
    ([616, 726, 671, 654], [406, 429, 426, 409]),
    ([475, 524, 486, 478, 605, 542], [471, 550, 508, 502, 601, 567]),
    ([421, 361, 372, 387, 392], [414, 420, 461, 468, 504]),
    ([313, 298, 285, 317, 309, 312], [303, 286, 277, 246, 232, 243]),
    ([592, 642, 592, 627], [590, 581, 570, 576]),
    ([713, 662, 658, 693], [509, 463, 461, 509]),
    ([454, 481, 511, 529, 539, 557], [472, 461, 436, 420, 436, 420]),
    ([448, 492, 397], [317, 312, 296]),
    ([422, 465, 474, 444, 450], [435, 462, 316, 353, 353]),
    ([678, 607, 652, 642, 641, 576], [720, 609, 700, 710, 740, 680]),
    ([506, 472, 490, 480, 490, 510], [450, 420, 380, 380, 420, 450]),
]
FIRST, SECOND = (np.concatenate(side) / 100 for side in zip(*EJECTION, strict=True))
WHO = np.repeat(range(12), [len(first) for first, _ in EJECTION])


def test_bland_and_altmans_worked_example():
    found = bland_altman(FIRST, SECOND, WHO)
    assert (found.pairs, found.subjects) == (60, 12)
    assert (found.bias.value, found.sd) == pytest.approx((0.6021667, 0.99062408), abs=1e-6)
    limits = (found.lower_limit.value, found.upper_limit.value)
    assert limits == pytest.approx((-1.3394565, 2.5437899), abs=1e-6)
    assert bland_altman(FIRST, SECOND).sd == pytest.approx(0.9610571, abs=1e-6)


def test_independent_pairs_give_students_interval():
    wanted = stats.ttest_rel(FIRST, SECOND).confidence_interval()
    assert astuple(bland_altman(FIRST, SECOND).bias)[1:] == pytest.approx(tuple(wanted))


def test_icc_agrees_with_pingouin():
    pingouin = pytest.importorskip("pingouin")
    long = pd.DataFrame({"target": [*range(60)] * 2, "rater": np.repeat([0, 1], 60), "y": [*FIRST, *SECOND]})
    table = pingouin.intraclass_corr(long, "target", "rater", "y").set_index("Type")
    row = table.loc["ICC(A,1)" if "ICC(A,1)" in table.index else "ICC2"]
    found = icc(FIRST, SECOND)
    assert found.value == pytest.approx(row["ICC"])
    assert [found.low, found.high] == pytest.approx(list(row.iloc[-1]), abs=0.005)


def test_concordance_agrees_with_the_r_packages():
    # Bland and Altman, Lancet 1:307 (1986): peak flow by two meters. The result of epiR and DescTools.
    large = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
    small = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
    assert astuple(concordance(large, small)) == pytest.approx((0.94274243, 0.85049187, 0.97872628), abs=1e-8)


def test_concordance_by_its_definition():
    # Lin (1989): one less the mean squared difference, over what that would be without correlation.
    unrelated = np.mean((FIRST[:, None] - SECOND[None, :]) ** 2)
    assert concordance(FIRST, SECOND).value == pytest.approx(1 - np.mean((FIRST - SECOND) ** 2) / unrelated)


@pytest.mark.parametrize("repeats", [[1] * 40, [2, 4, 6, 8] * 3])
def test_intervals_hold_the_truth_95_times_in_100(repeats):
    random, who = np.random.default_rng(0), np.repeat(range(len(repeats)), repeats)
    sd, spread = np.hypot(2, 1), np.hypot(6, 2)
    coefficient = 2 * spread**2 / (2 * spread**2 + sd**2 + 1)
    held = []
    for _ in range(300):
        reference = random.normal(70, 6, len(repeats))[who] + random.normal(0, 2, len(who))
        radar = reference + 1 + random.normal(0, 2, len(repeats))[who] + random.normal(0, 1, len(who))
        found = bland_altman(radar, reference, who)
        estimates = [found.bias, found.lower_limit, found.upper_limit]
        estimates += [icc(radar, reference, who), concordance(radar, reference, who)]
        truths = [1, 1 - 1.96 * sd, 1 + 1.96 * sd, coefficient, coefficient]
        held.append([one.low <= truth <= one.high for one, truth in zip(estimates, truths, strict=True)])
    shares = np.mean(held, axis=0)
    assert np.delete(shares, 3) == pytest.approx([0.95] * 4, abs=0.04)
    # The ICC's own interval treats the bias as random, so a fixed one makes it wide.
    assert shares[3] > 0.91


def test_two_subjects_give_limits_but_no_intervals():
    found = bland_altman(FIRST[:9], SECOND[:9], WHO[:9])
    assert found.lower_limit.value < found.bias.value < found.upper_limit.value
    assert np.isnan([astuple(one)[1:] for one in (found.bias, found.lower_limit, found.upper_limit)]).all()


def test_the_slope_of_a_proportional_bias_is_that_of_least_squares():
    slope, explained_percent = proportional_bias(FIRST, SECOND, WHO)
    line = stats.linregress(SECOND, FIRST - SECOND)
    assert (slope.value, explained_percent) == pytest.approx((line.slope, 100 * line.rvalue**2))


@pytest.mark.parametrize("repeats", [1, 6])
def test_a_noisy_radar_is_not_taken_for_a_proportional_bias(repeats):
    random, who, alarms = np.random.default_rng(0), np.repeat(range(15), repeats), 0
    for _ in range(400):
        reference = random.normal(70, 8, 15)[who] + random.normal(0, 2, len(who))
        radar = reference + random.normal(0, 8, 15)[who] + random.normal(0, 2, len(who))
        slope, _ = proportional_bias(radar, reference, who)
        alarms += not slope.low <= 0 <= slope.high
    assert alarms / 400 == pytest.approx(0.05, abs=0.03)


def test_the_sample_size_agrees_with_the_r_package():
    # The example in the manual of SimplyAgree's blandPowerCurve.
    assert subjects_needed(0, 3.3, 8) == 145


@pytest.mark.parametrize(
    ("bias", "sd", "limit", "power"), [(0, 1, 2.7, 0.8), (-1, 2, 6.5, 0.8), (0.5, 3, 8, 0.9)]
)
def test_a_study_of_the_size_needed_succeeds_as_often_as_promised(bias, sd, limit, power):
    n = subjects_needed(bias, sd, limit, power)
    errors = np.random.default_rng(0).normal(bias, sd, (5000, n))
    # The outer end of Bland and Altman's (1999) interval for a limit.
    reach = 1.96 + stats.t.ppf(0.975, n - 1) * np.sqrt(1 / n + 1.96**2 / (2 * (n - 1)))
    shown = abs(errors.mean(1)) + reach * errors.std(1, ddof=1) < limit
    assert shown.mean() == pytest.approx(power, abs=0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 2, 4.9), "already reach 4.92"),
        ((0, 0, 5), "sd"),
        ((0, 1, 5, 80), "power"),
        ((np.nan, 1, 5), "bias"),
    ],
)
def test_a_sample_size_is_refused_with_the_reason(arguments, message):
    with pytest.raises(LabctlError, match=message):
        subjects_needed(*arguments)


@pytest.mark.filterwarnings("error")
def test_degenerate_data_give_nan_and_no_warning():
    same = [70.0] * 4
    assert astuple(bland_altman(same, same).upper_limit) == (0, 0, 0)
    assert np.isnan([icc(same, same).value, concordance(same, same).value]).all()
    assert [icc(FIRST, FIRST).value, concordance(FIRST, FIRST, WHO).value] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("radar", "message"), [([1, 2], "equally long"), ([1, None, 3], "1 pairs lack"), ("abc", "numbers")]
)
def test_bad_pairs_are_refused(radar, message):
    with pytest.raises(LabctlError, match=message):
        bland_altman(radar, [1, 2, 3])


@pytest.fixture(scope="module")
def table():
    beats = np.arange(0.9, 60, 1.0)
    good = vitals(beats, 60)
    pairs = [(good, good), (rate_only(58, 60), good), (rate_only(71, 60), good), (refusal(60), good)]
    pairs += [(good, refusal(60)), (good, None)]
    return pd.DataFrame([asdict(compare(*pair)) for pair in pairs]).assign(method="one")


def test_pooling_accounts_for_every_phase(table):
    (row,) = pool(table).to_dict("records")
    counts = [row[key] for key in ("phases", "passed", "failed", "refused", "bad_reference", "not_scored")]
    assert counts == [6, 2, 1, 1, 1, 1]
    assert (row["pass_percent"], row["sensitivity_percent"], row["rmssd_refused"]) == (50, 25, 3)
    errors = [row[f"{key}_bpm"] for key in ("mean_error", "sd_error", "median_error", "mae", "rmse")]
    assert errors == pytest.approx([3, 7, 0, 13 / 3, (125 / 3) ** 0.5], abs=1e-9)


def test_refusals_stand_beside_the_limits(table):
    heart = agreement_table(table).iloc[0]
    assert (heart["quantity"], heart["pairs"], heart["refused"]) == ("hr_bpm", 3, 1)
    assert heart["upper_limit"] == pytest.approx(3 + 1.96 * 7)


def test_pooling_by_an_unknown_column(table):
    with pytest.raises(LabctlError, match="no column 'distance'"):
        pool(table, by="distance")
