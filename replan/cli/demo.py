"""`replan demo`"""

import signal
from typing import Annotated

import typer

from configs import EXAMPLES, SCENARIOS
from replan.cli.console import note, results
from replan.cli.simulation_output import print_figures
from solvers.errors import InputError

_LOG_SHOWN_LETTERS = 2000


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
    example: Annotated[str, typer.Option(help="Which plant to show.")] = "toothpaste",
    seconds: Annotated[float, typer.Option(min=1, max=86_400, help="How long the plant's day takes.")] = 60,
) -> None:
    """Watch the daemon schedule a simulated plant, through an embedded broker."""
    from replan.demo import daemon_process, embedded_broker
    from simulator.broker import daemon_at
    from simulator.loading import load_scenario
    from simulator.narrator import Narrator
    from simulator.run import run
    from solvers.engine import prepare

    scenario = load_scenario(_scenario_of(example))
    speed = (scenario.end - scenario.start).total_seconds() / seconds
    narrator = Narrator(
        scenario.config.plant.local, lambda line, style: results.print(line, style=style, soft_wrap=True)
    )
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        prepare(scenario.config.kind, note)
        with embedded_broker() as broker, daemon_process(EXAMPLES / example / "plant.toml", broker) as log:
            results.print(f"{scenario.description}, in {seconds:g} seconds. Ctrl-C stops it.", soft_wrap=True)
            results.print(
                f"To listen in: mosquitto_sub -p {broker.port} -v -t '{scenario.config.topic_root}/#'\n",
                soft_wrap=True,
            )
            try:
                with daemon_at(broker, scenario, speed, lambda _: None) as (scenario, scheduler):
                    outcome = run(scenario, scheduler, seed=1, watcher=narrator)
            except InputError:
                note(f"The daemon's log ends:\n{log.read_text(errors='replace')[-_LOG_SHOWN_LETTERS:]}")
                raise
    except KeyboardInterrupt:
        note("\nStopped.")
        raise typer.Exit(128 + signal.SIGINT) from None
    results.print(f"\nThe {'day' if scenario.days <= 1 else 'run'}'s figures:\n")
    print_figures(scenario, {outcome.policy: outcome})
    results.print(
        f"\nNext: replan init my-plant, or replan compare {scenario.name} --policy shift --policy live",
        soft_wrap=True,
    )
