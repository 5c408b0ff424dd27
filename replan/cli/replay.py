"""`replan replay`"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from replan.cli.console import note, results
from replan.cli.planning_options import AsJson
from replan.cli.simulation_output import CHECK_FAILED, POLICY_HELP, print_figures, progress_bar
from replan.solvers.model.errors import InputError
from replan.tables.user_files import write_file

if TYPE_CHECKING:
    from replan.daemon.config.policy import Policy
    from replan.simulator.plant.scenario import Scenario
    from replan.simulator.studies.recording import Recording

_MISMATCHES_SHOWN = 20


def replay(
    state_dir: Annotated[Path, typer.Argument(help="The --state-dir of a replan run, which may be running.")],
    policy_name: Annotated[
        str | None, typer.Option("--policy", help=f"{POLICY_HELP} Default: the recorded one.")
    ] = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(help="Write the outside events as a scenario (.toml).")] = None,
    rules_dir: Annotated[
        Path,
        typer.Option("--rules", help="The folder of a recorded module:function. Default: this one."),
    ] = Path(),
) -> None:
    """Repeat a journal's decisions, or show what another policy would have done. Exits 1 if one differs."""
    import tomli_w

    from replan.daemon.loading.files import find_policy
    from replan.daemon.loading.rules import load_rule, names_a_function
    from replan.simulator.studies.loading import scenario_for
    from replan.simulator.studies.recording import recording_in
    from replan.simulator.studies.replay import outside_events, recorded_config
    from replan.solvers.engine import prepare

    if out and out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: the name must end in .toml")
    with recording_in(state_dir) as recording:
        config = recorded_config(recording)
        if names_a_function(method := config.policy.method):  # The journal has only its name.
            rule = load_rule(str(method), rules_dir)
            config = config.model_copy(update={"policy": config.policy.model_copy(update={"method": rule})})
        policy = find_policy(policy_name, config) if policy_name else config.policy
        prepare(config.kind, note, config.plant)
        events = outside_events(recording) if out or policy != config.policy else {}
        if out:
            write_file(
                out, tomli_w.dumps(events | config.model_dump(mode="json", exclude_none=True)).encode()
            )
            note(f"Wrote {out}")
        if policy == config.policy:
            _reproduce(recording, rules_dir, as_json)
        else:
            _try_policy(scenario_for(config, {"name": "replay"} | events, recording.place), policy, as_json)


def _reproduce(recording: Recording, rules_dir: Path, as_json: bool) -> None:
    from replan.simulator.studies.replay import reproduce

    with progress_bar() as progress:
        task = progress.add_task("Solving again", total=recording.job_count())
        found = reproduce(recording, lambda done: progress.update(task, completed=done), rules_dir)
    if as_json:
        print(found.model_dump_json())
    else:
        results.print(
            f"Reproduced {found.reproduced:,} of {found.plans:,} plans of policy {found.policy},"
            f" from {found.messages:,} messages.",
            soft_wrap=True,
        )
        for mismatch in found.mismatches[:_MISMATCHES_SHOWN]:
            results.print(f"  Revision {mismatch.revision}, {mismatch.at:%d %b %H:%M}: {mismatch.message}")
    if found.mismatches:
        raise typer.Exit(CHECK_FAILED)


def _try_policy(scenario: Scenario, policy: Policy, as_json: bool) -> None:
    """Both policies are simulated, so that they differ in nothing else."""
    from replan.simulator.studies.run import InProcess, run

    recorded, other = (
        run(scenario, InProcess(scenario, one), seed=1) for one in (scenario.config.policy, policy)
    )
    if as_json:
        outcomes = {"recorded": recorded.model_dump(mode="json"), "other": other.model_dump(mode="json")}
        print(json.dumps({"format_version": 1} | outcomes))
        return
    results.print(
        f"The journal's {len(scenario.orders):,} opening orders and {len(scenario.events):,} outside events,"
        f" from {other.start:%a %d %b %Y %H:%M} to {other.end:%a %d %b %H:%M},"
        " simulated under both policies:\n",
        soft_wrap=True,
    )
    print_figures(scenario, {f"{recorded.policy} (recorded)": recorded, other.policy: other})
