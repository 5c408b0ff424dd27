"""`python -m tests.formats.record FOLDER`: what this version stores, for each example, as a zip file.

Run it once for each new format version, into a new folder here. Never record over an old one.
"""

import sys
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_LZMA, ZipFile

import replan
from replan.configs import EXAMPLES, SCENARIOS
from replan.daemon.core.messages import Incoming
from replan.daemon.storage.journal import FILE_NAME, Journal
from replan.daemon.storage.recorder import Start, recover
from replan.examples import WORKBOOK, starter_files
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import run

HOURS = 9


class Journalling:
    """A daemon that is restarted half way, so that its last snapshot holds a floor at work."""

    policy_name = "live"

    def __init__(self, journal, scenario):
        self._journal, self._start = journal, Start(config=scenario.config, repeatable=True)
        self._restart_at = scenario.start + timedelta(hours=HOURS / 2)
        self._recover(scenario.start)

    def _recover(self, now):
        self.recorder, _ = recover(self._journal, self._start, now)
        self._commit()

    def _commit(self):
        self._journal.commit(self.recorder.entries, snapshot=self.recorder.snapshot())
        self.recorder.entries = []

    def next_tick(self):
        return self.recorder.core.next_tick()

    def exchange(self, now, messages):
        if now >= self._restart_at:
            self._restart_at += timedelta(days=1)
            self._recover(now)
        for message in messages:
            self.recorder.accept(Incoming(message.topic, message.payload, now))
        replies = self.recorder.tick(now)
        while job := self.recorder.take_job(now):
            replies += self.recorder.finish(job, job.run(), now)
        self._commit()
        return replies


def files_of(example):
    path = min(SCENARIOS.glob(f"{example.name}-day.toml"), default=SCENARIOS / f"{example.name}-week.toml")
    scenario = load_scenario(path).model_copy(update={"days": HOURS / 24})
    starters = starter_files(example, scenario.start)[1]
    files = {name: starters[name] for name in ("plant.toml", WORKBOOK, "case.json")}
    with TemporaryDirectory() as folder:
        with Journal(Path(folder)) as journal:
            run(scenario, daemon := Journalling(journal, scenario), 1)
        files[FILE_NAME] = Path(folder, FILE_NAME).read_bytes()
        Path(folder, "case.json").write_bytes(files["case.json"])
        files["plan.json"] = replan.solve(
            replan.load(Path(folder, "case.json")), iterations=1000
        ).model_dump_json()
    core = daemon.recorder.core
    week = min(SCENARIOS.glob(f"{example.name}-week.toml"), default=SCENARIOS / f"{example.name}-month.toml")
    return files | {
        "scenario.toml": week.read_bytes(),
        "live-case.json": core.case(scenario.end).model_dump_json(),
        "live-plan.json": core.plan.model_dump_json(),
    }


if __name__ == "__main__":
    (target := Path(sys.argv[1])).mkdir()
    for plant_file in sorted(EXAMPLES.glob("*/plant.toml")):
        with ZipFile(target / f"{plant_file.parent.name}.zip", "w", ZIP_LZMA) as archive:
            for name, content in files_of(plant_file.parent).items():
                archive.writestr(name, content)
