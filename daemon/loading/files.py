"""Reading plant files and policy files."""

from pathlib import Path
from typing import Any

from replan.daemon.config.mappings.includes import with_includes
from replan.daemon.config.plant_file import Config, Http, Mqtt
from replan.daemon.config.policy import Policy, policy_named, require_usable, shipped, with_base
from replan.daemon.loading.mapping_checks import require_sound_mappings
from replan.daemon.loading.rules import with_rule, with_rules
from replan.solvers.documents import ModelT, parse_toml, validated
from replan.solvers.model.errors import InputError
from replan.tables.user_files import read_file


def config_from(data: dict[str, Any], place: str, folder: Path = Path()) -> Config:
    """Included files and dispatching rules are taken from `folder`."""
    config = validated(Config, with_rules(with_includes(data, folder, place), folder, place), place)
    if config.mappings:
        require_sound_mappings(config, place)
    for name, policy in config.policies.items():
        require_usable(policy, config.kind, f"{place}: policies.{name}.")
    require_usable(config.policy, config.kind, f"{place}: policy.")
    return config


def load_config(path: Path) -> Config:
    """Paths in the file are taken from the folder that holds it."""
    config = config_from(parse_toml(read_file(path), str(path)), str(path), path.parent)
    return _with_paths_from(path.parent, config)


def _with_paths_from(folder: Path, table: ModelT) -> ModelT:
    changes: dict[str, Any] = {}
    for key in table.model_fields_set:
        if isinstance(value := getattr(table, key), Path):
            changes[key] = folder / value
        elif isinstance(value, Mqtt | Http):
            changes[key] = _with_paths_from(folder, value)
    return table.model_copy(update=changes)


def find_policy(name_or_path: str, config: Config) -> Policy:
    """A shipped policy, one from the plant file, or one in a TOML file of its own."""
    known = {**shipped(config.kind), config.policy.name: config.policy, **config.policies}
    path = Path(name_or_path)
    if name_or_path in known or (path.suffix.lower() != ".toml" and not path.is_file()):
        try:
            policy = policy_named(name_or_path, known)
        except InputError as error:
            raise InputError(f"policy: {error}, or the path of a policy file") from None
    else:
        table = with_rule(parse_toml(read_file(path), name_or_path), path.parent, f"{path}: ")
        try:
            table = with_base(table, known, path.stem)
        except InputError as error:
            raise InputError(f"{path}: base: {error}") from None
        policy = validated(Policy, table, name_or_path)
    require_usable(policy, config.kind, f"policy {name_or_path}: ")
    return policy
