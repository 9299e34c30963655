from collections import Counter

import pytest

from labctl import LabctlError, run_campaign
from labctl.campaign import PlannedTake, Quality
from labctl.campaign._plan import load_plan
from labctl.campaign._search import lowest_power

BASE = {"protocol": "breath_hold", "bench": "sim", "subjects": ["A1", "B2"], "repeats": 2}


def order(**keys):
    takes = load_plan(BASE | {"factors": {"wall": [False, True], "distance_m": [1, 2, 3]}} | keys)[0].takes()
    return [(take.subject, take.repeat, *take.factors.values()) for take in takes]


def test_fixed_order_moves_the_subject_least():
    assert order()[:3] == [("A1", 1, False, 1), ("A1", 2, False, 1), ("A1", 1, False, 2)]
    assert order()[6] == ("A1", 1, True, 1)


def test_random_order_is_a_shuffle_of_each_repeat_that_the_seed_fixes():
    shuffled = order(order="random", seed=1)
    assert sorted(shuffled) == sorted(order()) and len(set(shuffled)) == 24
    assert [row[:2] for row in shuffled] == sorted(row[:2] for row in shuffled)
    assert shuffled != order(order="random", seed=2)
    assert order(order="random") == order(order="random")
    # A campaign begun with one release is resumed with the next.
    assert [row[2:] for row in shuffled[:3]] == [(False, 3.0), (True, 2.0), (False, 1.0)]


def test_random_order_favours_no_condition():
    firsts = Counter(order(order="random", seed=seed)[0] for seed in range(300))
    assert len(firsts) == 6 and min(firsts.values()) > 30


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subjects": ["../x"]}, r"subjects \(item 1\).*subject code"),
        ({"subjects": ["S1", "s1"]}, "listed twice"),
        ({"subjects": []}, "subjects: .*at least 1"),
        ({"repeats": 0}, "repeats: .*1"),
        ({"repeats": True}, "repeats: .*integer"),
        ({"repeat": 2}, "Did you mean repeats"),
        ({"repeats": 10**9}, "the limit is 10000"),
        ({"factors": {"a": [*range(100_000), 7]}}, "factors.a: it lists 100001, and the limit is 10000"),
        ({"factors": {f"f{n}": 1 for n in range(50_000)}}, "there are 50000, and the limit is 100"),
        ({"order": "shuffle"}, "'fixed' or 'random'"),
        ({"bench": None}, "Pass --bench"),
        ({"protocol": "absent"}, "no protocol 'absent'"),
        ({"factors": {"power": [0]}}, "call it power_dbm"),
        ({"factors": {"Distance_cm": [50]}}, "call it distance_m"),
        ({"factors": {"distance_m": [0, 5]}}, "decimal point"),
        ({"factors": {"distance_m": [1, 0, 1, 5]}}, "decimal point"),
        ({"factors": {"distance_m": ["0,5"]}}, "numbers alone"),
        ({"factors": {"rest_s": 5}}, r"above \[factors\]"),
        ({"factors": {"method": ["a"]}}, "factor's name"),
        ({"factors": {"x": [float("nan")]}}, r"factors.x \(item 1\): a level"),
        ({"factors": {"x": []}}, "factors.x: .*at least 1"),
        ({"factors": {"carrier_hz": [2.4]}}, "carrier_hz"),
    ],
)
def test_bad_plans_are_refused_before_anything_is_written(tmp_path, keys, message):
    with pytest.raises(LabctlError, match=message):
        run_campaign(BASE | keys, out=tmp_path / "out")
    assert not any(tmp_path.iterdir())


def test_a_dry_run_checks_every_level_and_names_each_problem_once():
    factors = {"carrier_hz": [2.4e9, 2.4], "power_dbm": [0, 12], "wall": [False, True]}
    with pytest.raises(LabctlError, match="2 problems") as raised:
        run_campaign(BASE | {"factors": factors}, dry_run=True)
    assert "12 dBm is above the bench's cap" in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_a_plan_saved_on_windows(plan, encoding):
    clean = run_campaign(plan, dry_run=True).takes
    plan.write_bytes(f"# Größe\n{plan.read_text('utf-8')}".replace("\n", "\r\n").encode(encoding))
    assert run_campaign(plan, dry_run=True).takes == clean


@pytest.mark.parametrize("name", ["lie_distance", "power_search", "el_samad_orientation"])
def test_shipped_plans_by_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    campaign = run_campaign(name, dry_run=True)
    assert campaign.simulated and campaign.path.name == f"{name}_simulated" and len(campaign.pending) >= 12
    assert campaign.set_by_labctl == (("carrier_hz", "power_dbm") if name == "power_search" else ())
    assert not any(tmp_path.iterdir())


def test_length_has_rests_only_within_a_sitting():
    campaign = run_campaign(BASE | {"rest_s": 7}, dry_run=True)
    assert campaign.remaining_s == 4 * campaign.take_s + 2 * 7


@pytest.mark.parametrize(
    ("results", "lowest", "limit"),
    [
        ("PP PP PF PP", -10, "At -20 dBm, 1 of 2 takes failed"),
        ("PP PP PP PP", -30, "No lower power"),
        ("FP PP PP PP", None, "At 0 dBm"),
        ("PP P? ?? PP", -10, "At -20 dBm, no take"),
    ],
)
def test_lowest_power(results, lowest, limit):
    rows = [(float(-10 * level), mark) for level, marks in enumerate(results.split()) for mark in marks]
    takes = [
        PlannedTake(n, "S1", 1, {"carrier_hz": 1e9, "power_dbm": power}) for n, (power, _) in enumerate(rows)
    ]
    marks = {"P": True, "F": False, "?": None}
    quality = {n: Quality(passed=marks[mark], usable=True, summary="") for n, (_, mark) in enumerate(rows)}
    (row,) = lowest_power(takes[::-1], quality).replace(float("nan"), None).to_dict("records")
    assert (row["carrier_hz"], row["lowest_power_dbm"]) == (1e9, lowest)
    assert limit in row["limit"] and row["takes_not_judged"] == results.count("?")
