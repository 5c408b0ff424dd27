"""Asking a running daemon over HTTP."""

import json
from contextlib import closing, suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Self

from replan.daemon.config.credentials import http_token
from replan.daemon.config.plant_file import OFF, Address, Http, parse_address
from replan.daemon.loading.files import load_config
from replan.solvers.documents import ModelT
from replan.solvers.model.errors import InputError

LARGEST_ANSWER_BYTES = 100_000_000
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class Client:
    address: Address
    settings: Http = field(repr=False)

    @classmethod
    def of(cls, http: str | None, config_path: Path | None) -> Self:
        """`--http` goes before the plant file's address."""
        settings = load_config(config_path).http if config_path else Http()
        if (address := http or settings.address) == OFF:
            raise InputError("http.address: is off, so the daemon cannot be asked; see its out/status topic")
        return cls(parse_address(address, "--http"), settings)

    def ask(
        self,
        route: str,
        answer_model: type[ModelT],
        body: bytes | None = None,
        content_type: str = "application/json",
        timeout_s: float = 120,
    ) -> ModelT:
        """With a `body` it is a POST. Whatever goes wrong raises `InputError`."""
        (host, port), headers = self.address, {"Content-Type": content_type} if body else {}
        # Reading needs no token, so `replan status` works for those who may not read its file.
        if token := http_token(self.settings if body else Http()):
            headers["Authorization"] = f"Bearer {token}"
        try:
            with closing(HTTPConnection(_EVERY_INTERFACE.get(host, host), port, timeout_s)) as connection:
                connection.request("POST" if body else "GET", f"/api/v1/{route}", body, headers)
                response = connection.getresponse()
                answer = response.read(LARGEST_ANSWER_BYTES)
        except (OSError, HTTPException) as error:
            raise InputError(f"no daemon answers at {self.address}: {error}") from None
        problems = [f"{self.address} did not answer as replan does (HTTP {response.status})"]
        with suppress(ValueError, LookupError, TypeError):
            if response.status == 200:
                return answer_model.model_validate_json(answer)
            if response.status != 404:
                problems = str(json.loads(answer)["detail"]).splitlines()
        raise InputError(*problems)
