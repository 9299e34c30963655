"""The operator's terminal during a campaign."""

from collections.abc import Mapping

from rich import box
from rich.console import Console
from rich.live import Live
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from labctl._errors import RunError
from labctl.acquisition._listener import Listener
from labctl.campaign import Campaign, Decision, Operator, PlannedTake, Quality
from labctl.campaign._operator import Action
from labctl.report._format import plain
from labctl.screens.cues import CueScreen, ask, plain_console
from labctl.screens.unblocked_output import unblock_output
from labctl.sessions import Factor, Session

_BAR_WIDTH = 20
_UNITS = {"carrier_hz": (1e9, "GHz"), "power_dbm": (1, "dBm"), "distance_m": (1, "m")}
_FOLLOW_UP = {"retake": "Why is it rejected?", "skip": "Why is it skipped?", "note": "Note (no names):"}


class Terminal(Operator):
    """With ``yes`` it asks nothing, and accepts every take. ``also`` is a second screen for the cues."""

    def __init__(self, *, yes: bool, also: Listener | None = None) -> None:
        unblock_output()  # a frozen terminal or a closed pipe must not stop the takes
        self._yes, self._also, self._console = yes, also, plain_console(stderr=True)
        self._countdown: Live | None = None
        self._shown: object = None
        """What the last heading was about, so that a note does not repeat it."""

    def begin(self, campaign: Campaign) -> None:
        show_overview(campaign, self._console)

    def prepare(self, campaign: Campaign, take: PlannedTake, changes: dict[str, Factor]) -> Decision:
        if self._shown != take:
            self._shown = take
            self._console.print(f"\n{_progress(campaign)}", style="dim")
            facts = [take.subject, f"repeat {take.repeat}", *_settings(take.factors)]
            self._console.print(
                f"Take {take.number} of {len(campaign.takes)}: {', '.join(facts)}", style="bold"
            )
            if changes:
                self._console.print(f"Set up now: {', '.join(_settings(changes))}", style="bold cyan")
        if self._yes:
            return super().prepare(campaign, take, changes)
        return self._choose({"record": "accept", "skip": "skip", "note": "note", "quit": "stop"})

    def rest(self, remaining_s: float) -> None:
        if self._also:
            self._also.tick(0.0)  # or the system would grey its window out
        text = f"Rest: {_length(remaining_s)} to go"
        if self._countdown is None:
            self._countdown = Live(console=self._console, auto_refresh=False, transient=True)
            self._countdown.start() if self._console.is_terminal else self._console.print(text)
        if self._countdown.is_started:
            self._countdown.update(Text(text, "bold"), refresh=True)
        if remaining_s <= 0:
            self.close()

    def close(self) -> None:
        """Give the cursor back, after Ctrl-C too."""
        if self._countdown:
            self._countdown.stop()
        self._countdown = None

    def listener(self) -> Listener:
        return CueScreen(yes=self._yes, also=self._also, console=self._console)

    def review(self, take: PlannedTake, session: Session, quality: Quality) -> Decision:
        if self._shown != session.path:
            self._shown = session.path
            style = {True: "green", None: "yellow", False: "red"}[quality.passed]
            if quality.hold_not_kept and quality.passed:
                style = "yellow"
            facts = ", ".join([take.subject, *_settings(take.factors)])
            self._console.print(f"Quality of take {take.number} ({facts}):", style="bold")
            for line in quality.summary.split("; "):
                self._console.print(f"  {plain(line)}", style=style)
            for reason in quality.reasons:
                self._console.print(
                    Padding(Text(plain(reason), "dim"), (0, 2), expand=False), soft_wrap=False
                )
            if quality.usable is False:
                self._console.print(
                    "The reference is bad or data are missing: a retake is advised.", style="bold"
                )
            if quality.hold_not_kept:
                self._console.print("The breath-hold was not kept: a retake is advised.", style="bold")
        if self._yes:
            return Decision("accept")
        return self._choose(
            {"accept": "accept", "retake": "retake", "skip": "skip", "note": "note", "quit": "stop"}
        )

    def failed(self, take: PlannedTake, error: RunError) -> Decision:
        if self._yes:
            return Decision("stop")
        self._shown = None
        self._console.print(f"Take {take.number} failed: {error}", style="bold red")
        # The fault is the reason for a retake, and is stored already.
        return self._choose({"retake": "retake", "skip": "skip", "quit": "stop"}, no_reason="retake")

    def _choose(self, options: Mapping[str, Action], *, no_reason: str = "") -> Decision:
        first = next(iter(options))
        menu = ", ".join(f"[{word[0]}]{word[1:]}" for word in options)
        while True:
            answer = ask(f"{menu} (Enter: {first})?").lower()
            answer = first if answer in ("", "y", "yes") else answer
            if action := next((action for word, action in options.items() if word.startswith(answer)), None):
                question = _FOLLOW_UP.get(action) if action != no_reason else None
                return Decision(action, ask(question) if question else "")


def show_overview(campaign: Campaign, console: Console) -> None:
    """What the campaign is, and what is left of it."""
    kind = " (simulated)" if campaign.simulated else ""
    by_hand = [name for name in campaign.takes[0].factors if name not in campaign.set_by_labctl]
    facts = {
        "Folder": campaign.path,
        "Takes": f"{len(campaign.takes)}, each {campaign.take_s:g} s, with rests of {campaign.rest_s:g} s",
        "Order": f"random within each subject, seed {campaign.seed}"
        if campaign.order == "random"
        else "fixed",
        "labctl sets": ", ".join(campaign.set_by_labctl),
        "You set": ", ".join(by_hand),
        "Power density": f"at most {campaign.power_density_w_m2:.3g} W/m² at the subject",
        "Done": _counts(campaign) if campaign.accepted or campaign.skipped else "",
        "Length": f"{_length(campaign.remaining_s)}, plus set-up time" if campaign.pending else "",
    }
    console.print(f"{campaign.name}: {campaign.protocol} on {campaign.bench}{kind}", style="bold")
    for label, text in facts.items():
        if text:
            console.print(f"{label + ':':<15}{plain(text)}")
    for notice in campaign.notices:
        console.print(plain(notice), style="yellow")


def show_schedule(campaign: Campaign, console: Console) -> None:
    frame = campaign.table.drop(columns="session")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in frame.columns:
        table.add_column(Text(_title(name)), overflow="fold")
    for row in frame.to_dict("records"):
        table.add_row(*(Text(_level(name, row[name])) for name in frame.columns))
    console.print(table, soft_wrap=False)


def show_outcome(campaign: Campaign, console: Console) -> None:
    kind = " (simulated)" if campaign.simulated else ""
    console.print(f"{campaign.name}{kind}: {_counts(campaign)}.", style="bold")
    search = campaign.lowest_power
    if search is not None and campaign.accepted:
        console.print(f"Lowest power that still passes{' so far' if campaign.pending else ''}{kind}:")
        factors = [name for name in campaign.takes[0].factors if name != "power_dbm"]
        for row in search.to_dict("records"):
            condition = ", ".join(_settings({name: row[name] for name in factors})) or "all takes"
            found = f"{row['lowest_power_dbm']:g} dBm" if row["takes_passed"] else "none"
            unjudged = f" Not judged: {row['takes_not_judged']}." if row["takes_not_judged"] else ""
            console.print(f"  {condition}: {found}. {row['limit']}{unjudged}")


def _level(name: str, level: Factor) -> str:
    if isinstance(level, bool):
        return "yes" if level else "no"
    if isinstance(level, float):
        divisor, unit = _UNITS.get(name, (1, ""))
        return f"{level / divisor:.9g} {unit}".rstrip()
    return plain(level)


def _title(name: str) -> str:
    """Without the unit, where the level brings its own."""
    return name.partition("_")[0] if name in _UNITS else name


def _settings(factors: Mapping[str, Factor]) -> list[str]:
    return [f"{_title(name)} {_level(name, level)}" for name, level in factors.items()]


def _counts(campaign: Campaign) -> str:
    counts = {"skipped": len(campaign.skipped), "to do": len(campaign.pending)}
    others = "".join(f", {count} {word}" for word, count in counts.items() if count)
    return f"{len(campaign.accepted)} of {len(campaign.takes)} takes accepted{others}"


def _progress(campaign: Campaign) -> str:
    filled = round(_BAR_WIDTH * (1 - len(campaign.pending) / len(campaign.takes)))
    return f"[{'#' * filled:.<{_BAR_WIDTH}}] {_counts(campaign)}, {_length(campaign.remaining_s)} left"


def _length(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    hours, minutes = divmod(minutes, 60)
    return (
        f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
    )
