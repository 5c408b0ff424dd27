"""The README and the manual: their commands run, their TOML is accepted, and their links lead somewhere."""

import os
import re
import shlex
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest

from replan.configs import EXAMPLES
from replan.daemon.loading.files import config_from
from replan.examples import starter_files
from replan.simulator.studies.loading import load_scenario
from tests.support.mosquitto import Mosquitto
from tests.support.site import TOOTHPASTE, replan
from tests.support.waiting import free_port

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.(?:py|toml))\n")
"""A block that begins with a file's name is one that the reader is told to save."""


def blocks(page, *languages):
    return [(language, text) for language, text in BLOCK.findall(page.read_text()) if language in languages]


def pages_with(*languages):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, *languages)], ids=lambda page: page.name
    )


def script_of(page, mqtt_port, http_address):
    parts = [(Path(__file__).parent / "stand_ins.sh").read_text()]
    for language, text in blocks(page, "sh", "python", "toml"):
        if saved := FILE_NAME.match(text):
            parts.append(f"printf %s {shlex.quote(text)} >{saved[1]}")
        if saved or language == "toml":
            continue
        text = text.replace("127.0.0.1:1883", f"127.0.0.1:{mqtt_port}").replace(
            "127.0.0.1:8080", http_address
        )
        text = re.sub(r"^(replan run .*&)( +#.*)?$", r"\1\nwait_for_the_daemon", text, flags=re.MULTILINE)
        parts.append(f"python -c {shlex.quote(text)}" if language == "python" else text)
    return "\n".join(parts)


@pages_with("sh", "python")
def test_its_commands_run_one_after_another(page, tmp_path):
    """In a folder as `replan init` leaves it, with a broker running."""
    for name, content in starter_files(EXAMPLES / "toothpaste", datetime.now(UTC))[1].items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/activate").write_text(f'PATH="{Path(sys.executable).parent}:$PATH"')
    broker, http_address = Mosquitto(tmp_path), f"127.0.0.1:{free_port()}"
    environment = os.environ | {
        "CHECKOUT": str(CHECKOUT),
        "HTTP_ADDRESS": http_address,
        "MQTT_PORT": str(broker.port),
        "REPLAN_HTTP_TOKEN": "a-token-for-this-test-only",
    }
    script = script_of(page, broker.port, http_address)
    if page.name == "README.md":  # It must itself tell the reader how to get the command.
        folders = os.environ["PATH"].split(os.pathsep)
        environment["PATH"] = os.pathsep.join(each for each in folders if not Path(each, "replan").exists())
    else:
        script = f". .venv/bin/activate\n{script}"
    with (tmp_path / "output").open("w") as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        shell = subprocess.Popen(
            ["bash", "-c", script], cwd=tmp_path, env=environment, start_new_session=True, **streams
        )
        try:
            assert shell.wait(600) == 0, (tmp_path / "output").read_text()[-3000:]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
            broker.stop()


@pages_with("toml")
def test_its_toml_is_a_scenario_a_plant_file_or_a_part_of_one(page, tmp_path):
    for _, text in blocks(page, "toml"):
        keys = tomllib.loads(text)
        if FILE_NAME.match(text):  # The page's commands use it.
            continue
        if keys.keys() & {"based_on", "plant_file"}:
            (tmp_path / "scenario.toml").write_text(text)
            assert load_scenario(tmp_path / "scenario.toml").days > 0
        else:
            base = tomllib.loads(TOOTHPASTE)
            if "plant" in keys and "id" not in keys["plant"]:  # The reader adds these keys to a plant.
                keys["plant"] = base["plant"] | keys["plant"]
            assert config_from(base | keys, page.name).plant.machines


@pages_with("console")
def test_its_sessions_print_what_they_show(page, tmp_path, monkeypatch):
    """With the page's last TOML before them added to the plant file."""
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(page, "toml", "console"):
        if language == "toml":
            Path("plant.toml").write_text(f"{TOOTHPASTE}\n{text}")
        for command, shown in re.findall(r"^\$ replan (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
            assert replan(*shlex.split(command)).stdout == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_and_paths_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", target.read_text()), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
    for path in re.findall(
        r"`((?:benchmarks|configs|daemon|examples|simulator|solvers|tables|tests)/[\w./-]*)`", prose
    ):
        assert (CHECKOUT / path).exists(), path
