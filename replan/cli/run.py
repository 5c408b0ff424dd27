"""`replan run`"""

from pathlib import Path
from typing import Annotated, Literal

import typer


def run(
    config_path: Annotated[Path, typer.Option("--config", help="The plant file.")],
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Default: the plant file's, or 127.0.0.1:1883.")
    ] = None,
    state_dir: Annotated[
        Path | None, typer.Option(help="Holds the journal. Default: the plant file's, or ./state.")
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT|off", help="Default: the plant file's, or 127.0.0.1:8080."),
    ] = None,
    policy: Annotated[
        str | None, typer.Option(help="A policy's name or file. Default: the plant file's.")
    ] = None,
    clock: Annotated[
        Literal["wall", "simulated"],
        typer.Option(help="simulated: take the time from `replan simulate --broker`; not for real plants."),
    ] = "wall",
) -> None:
    """Hear events over MQTT, replan, and publish the plans."""
    from replan.daemon.config.plant_file import OFF, parse_address
    from replan.daemon.loading.files import find_policy, load_config
    from replan.daemon.runtime.logs import configure_logs
    from replan.daemon.runtime.service import Service
    from replan.daemon.runtime.simulated_time import SimulatedTimeService
    from replan.serve import serve

    config = load_config(config_path)
    changes: dict[str, object] = {"state_dir": state_dir or config.state_dir}
    if policy:
        changes["policy"] = find_policy(policy, config)
    if broker:
        changes["mqtt"] = config.mqtt.model_copy(update={"broker": str(parse_address(broker, "--broker"))})
    if http:
        address = OFF if http == OFF else str(parse_address(http, "--http"))
        changes["http"] = config.http.model_copy(update={"address": address})
    configure_logs()
    serve(config.model_copy(update=changes), SimulatedTimeService if clock == "simulated" else Service)
