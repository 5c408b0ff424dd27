"""`replan run`"""

from pathlib import Path
from typing import Annotated, Literal

import typer


def run(
    config_path: Annotated[Path, typer.Option("--config", help="The plant file.")],
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Default: the plant file's, or 127.0.0.1:1883.")
    ] = None,
    state_dir: Annotated[Path, typer.Option(help="Holds the journal.")] = Path("state"),
    http: Annotated[
        str, typer.Option(metavar="HOST:PORT|off", help="Serve health checks and the plan.")
    ] = "off",
    policy: Annotated[
        str | None, typer.Option(help="A policy's name or file. Default: the plant file's.")
    ] = None,
    clock: Annotated[
        Literal["wall", "simulated"],
        typer.Option(help="simulated: take the time from `replan simulate --broker`; not for real plants."),
    ] = "wall",
) -> None:
    """Hear events over MQTT, replan, and publish the plans."""
    from daemon.config import load_config, parse_address
    from daemon.logs import configure_logs
    from daemon.policy import find_policy
    from daemon.service import Service, serve
    from daemon.simulated_time import SimulatedTimeService
    from solvers.engine import validate

    config = load_config(config_path)
    if policy:
        config = config.model_copy(update={"policy": find_policy(policy, config)})
        validate(config.kind, config.policy.settings(0, repeatable=False))
    address = parse_address(
        broker or config.mqtt.broker, "--broker" if broker else f"{config_path}: mqtt.broker"
    )
    configure_logs()
    listen = None if http == "off" else parse_address(http, "--http")
    serve(config, address, state_dir, listen, SimulatedTimeService if clock == "simulated" else Service)
