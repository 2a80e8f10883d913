"""Everything that the leaderboard publishes. This one list drives both the runs and the tables."""

from dataclasses import dataclass

SUITE = "core-v1"


@dataclass(frozen=True)
class Entrant:
    """An entry of the suite. `options` are those of `carshare benchmark`."""

    name: str
    options: str
    about: str

    def command(self) -> str:
        return f"carshare benchmark --suite {SUITE} {self.options}"


@dataclass(frozen=True)
class Line:
    """An agent's line of a board. It runs on the board's presets, or on those that it names."""

    label: str
    options: str
    presets: str | None = None


@dataclass(frozen=True)
class Board:
    """Lines that are measured in one way, with seeds from 100, which are kept out of tuning."""

    name: str
    options: str
    presets: str
    lines: tuple[Line, ...]
    seeds: int = 5

    def presets_of(self, line: Line) -> list[str]:
        return (line.presets or self.presets).split()

    def command(self, line: Line) -> str:
        seeds = f"--first-seed 100 --seeds {self.seeds}"
        words = (self.options, line.options, "--envs", ",".join(self.presets_of(line)), seeds)
        return " ".join(["carshare benchmark", *filter(None, words)])


def general(name: str, function: str, about: str) -> Entrant:
    return Entrant(name, f"--agents examples.{function} --class general", about)


def plain(agent: str, presets: str | None = None) -> Line:
    return Line(f"`{agent}`", f"--agents {agent}", presets)


def varied(agent: str, how: str, options: str, presets: str | None = None) -> Line:
    return Line(f"`{agent}`, {how}", f"--agents {agent} {options}", presets)


ENTRANTS = (
    Entrant("single", "--agents single", "the best flat fare, which is the mark to beat"),
    Entrant("estimate", "--agents estimate", "fits a model of the right form, and solves it"),
    Entrant("ppo", "--agents ppo", "our PPO, with its features, settings and quieter reward"),
    general("reference", "reference_learner:learn", "PPO of average reward, in one file"),
    general("sb3-ppo", "sb3_entries:ppo", "Stable-Baselines3's PPO"),
    general("sb3-sac", "sb3_entries:sac", "Stable-Baselines3's SAC"),
    general("sb3-dqn", "sb3_entries:dqn", "Stable-Baselines3's DQN, on the Discrete ids"),
)

_ESTIMATORS = tuple(map(plain, ("model", "fqe", "importance", "blind", "estimate")))
_STARTED = "club hubs vans"

BOARDS = (
    Board(
        "live",
        "--track live --drawn",
        "club mixed hubs vans",
        (
            plain("thompson"),
            plain("estimate"),
            plain("opportunity", "mixed hubs vans"),
            plain("tabular", "club"),
            plain("ppo", "club vans"),
            varied("ppo", "from the preset's optimum", "--param start_from=optimal", _STARTED),
            Line("the preset's optimum", "--agents benchmarks.pretrained:optimal", _STARTED),
            Line("`ppo`, pretrained", "--agents benchmarks.pretrained:ppo"),
            plain("single"),
        ),
    ),
    Board(
        "curves",
        "--track live --drawn --curves",
        "club hubs",
        (
            plain("thompson"),
            plain("estimate"),
            varied("thompson", "line or logit", "--param curves=false"),
            varied("estimate", "line or logit", "--param curves=false"),
            plain("single"),
        ),
    ),
    Board("year-log", "--track offline --hours 8760", "club mixed hubs vans", _ESTIMATORS, 20),
    Board("short-log", "--track offline --hours 1344", "club mixed hubs vans", _ESTIMATORS, 20),
    Board(
        "memory",
        "",
        "strike showers",
        (plain("estimate"), plain("ppo_stacked"), plain("ppo"), plain("memoryless")),
    ),
    Board("promise", "--set min_service=0.95", "club mixed hubs", (plain("ppo"), plain("single"))),
    Board(
        "started",
        "",
        "hubs city",
        (
            plain("ppo"),
            plain("alone"),
            varied("ppo", "from `alone`", "--param start_from=alone"),
            varied("search", "from `alone`", "--param start_from=alone", "hubs"),
        ),
    ),
)
