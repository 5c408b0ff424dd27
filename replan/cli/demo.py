"""`replan demo`"""

import signal
import sys
from typing import Annotated

import typer

from replan.cli.console import note, results
from replan.cli.simulation_output import print_figures
from replan.configs import EXAMPLES, SCENARIOS, shipped_name
from replan.solvers.model.errors import InputError

_LOG_SHOWN_LETTERS = 2000
_TOLD_SECONDS, _WATCHED_SECONDS = 60, 240


def _scenario_of(example: str) -> str:
    """An example's demo is its shipped scenario NAME-day, or else NAME-week."""
    scenarios = {
        folder.name: name
        for folder in sorted(EXAMPLES.iterdir())
        for name in (f"{folder.name}-week", f"{folder.name}-day")
        if (SCENARIOS / f"{name}.toml").exists()
    }
    if example not in scenarios:
        raise InputError(f"--example: expected one of {', '.join(scenarios)} (got {example!r})")
    return str(SCENARIOS / f"{scenarios[example]}.toml")


def demo(
    example: Annotated[str, typer.Option(help="Which plant to show.")] = "toothpaste-mixing",
    seconds: Annotated[
        float | None,
        typer.Option(
            min=1,
            max=86_400,
            help=f"How long the plant's day takes, after which the demo ends. Default: {_TOLD_SECONDS}; "
            f"with a browser {_WATCHED_SECONDS}, and the board then stays until Ctrl-C.",
        ),
    ] = None,
    browser: Annotated[
        bool | None,
        typer.Option("--browser/--no-browser", help="Open the board. Default: in a terminal with a display."),
    ] = None,
) -> None:
    """Watch the daemon schedule a simulated plant, on the board and through an embedded broker."""
    from replan.demo import daemon_process, embedded_broker, free_address, has_display, open_in_browser
    from replan.simulator.studies.broker import LockStep, daemon_at
    from replan.simulator.studies.loading import load_scenario
    from replan.simulator.studies.narrator import Narrator
    from replan.simulator.studies.run import run
    from replan.solvers.engine import prepare

    def say(line: str, style: str = "") -> None:
        results.print(line, style=style, soft_wrap=True)

    example = shipped_name(example)
    scenario, plant_file = load_scenario(_scenario_of(example)), EXAMPLES / example / "plant.toml"
    opens = has_display() and sys.stdout.isatty() if browser is None else browser
    stays, seconds = opens and seconds is None, seconds or (_WATCHED_SECONDS if opens else _TOLD_SECONDS)
    speed = (scenario.end - scenario.start).total_seconds() / seconds
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        prepare(scenario.config.kind, note, scenario.config.plant)
        with embedded_broker() as broker, daemon_process(plant_file, broker, http := free_address()) as log:
            say(f"{scenario.description}, in {seconds:g} seconds. Ctrl-C stops it.")
            say(f"To listen in: mosquitto_sub -p {broker.port} -v -t '{scenario.config.topic_root}/#'")
            try:
                with daemon_at(broker, scenario, speed, lambda _: None) as (scenario, scheduler):
                    say(f"The board: http://{http}/\n", "bold")
                    if opens:
                        open_in_browser(f"http://{http}/")
                    outcome = run(scenario, scheduler, 1, Narrator(scenario.config.plant.local, say))
                    say(f"\nThe {'day' if scenario.days <= 1 else 'run'}'s figures:\n")
                    print_figures(scenario, {outcome.policy: outcome})
                    compare = f"replan compare {scenario.name} --policy shift --policy live"
                    say(f"\nNext: replan init my-plant --example {example}, or {compare}")
                    if stays and isinstance(scheduler, LockStep):
                        say(f"The board stays at http://{http}/ until Ctrl-C.", "bold")
                        scheduler.keep_time(outcome.end)
            except InputError:
                note(f"The daemon's log ends:\n{log.read_text(errors='replace')[-_LOG_SHOWN_LETTERS:]}")
                raise
    except KeyboardInterrupt:
        note("\nStopped.")
        raise typer.Exit(128 + signal.SIGINT) from None
