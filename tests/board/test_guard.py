"""Who may read and change. Every server here listens on loopback, whatever address it is told."""

import io
import zipfile

import pytest
from fastapi import HTTPException
from starlette.datastructures import Headers
from typer.testing import CliRunner

from replan.cli import app
from replan.daemon.config.plant_file import Http
from replan.daemon.web.api.guard import Access
from replan.solvers.model.errors import InputError
from replan.tables.model.grid import LARGEST_UNPACKED_BYTES
from tests.board.plant import running_plant
from tests.tables.samples import ORDER_HEADERS

BEARER = {"authorization": "Bearer secret"}


@pytest.mark.parametrize(
    ("listens", "token", "headers", "read", "change"),
    [
        ("127.0.0.1", "", {"host": "localhost:80"}, 200, 200),
        ("[::1]", "", {"host": "[::1]:80", "origin": "http://[::1]:80"}, 200, 200),
        ("127.0.0.1", "", {"host": "localhost:80", "origin": "http://localhost:81"}, 200, 403),
        ("127.0.0.1", "", {"host": "localhost:80", "origin": "null"}, 200, 403),
        ("127.0.0.1", "", {"host": "localhost:80", "sec-fetch-site": "same-site"}, 200, 403),
        ("127.0.0.1", "", {"host": "other.example", "origin": "http://other.example"}, 403, 403),
        ("127.0.0.1", "", {"host": "localhost.other.example"}, 403, 403),
        ("127.0.0.1", "", {"host": "Board.example"}, 200, 403),
        ("127.0.0.1", "", {"host": "localhost", "x-forwarded-for": "192.0.2.1"}, 200, 403),
        ("127.0.0.1", "", {"host": "[broken"}, 400, 400),
        ("127.0.0.1", "secret", {"host": "localhost"}, 200, 401),
        ("0.0.0.0", "", {"host": "localhost", "authorization": "Bearer "}, 200, 403),
        ("0.0.0.0", "secret", {"host": "192.0.2.1", "authorization": "Bearer guess"}, 200, 401),
        ("0.0.0.0", "secret", {"host": "planning-pc", **BEARER}, 200, 200),
        ("0.0.0.0", "secret", {"host": "other.example", **BEARER}, 200, 200),
        (
            "0.0.0.0",
            "secret",
            {"host": "board.example", "origin": "http://other.example", **BEARER},
            200,
            403,
        ),
    ],
)
def test_who_is_admitted(monkeypatch, listens, token, headers, read, change):
    monkeypatch.setenv("REPLAN_HTTP_TOKEN", token)
    access = Access.of(Http(address=f"{listens}:80", hosts=["board.example"]))

    def status(method):
        try:
            access.admit(method, "/api/v1/plan", Headers(headers))
        except HTTPException as refusal:
            return refusal.status_code
        return 200

    assert (status("GET"), status("POST")) == (read, change)
    assert "secret" not in repr(access)


@pytest.mark.parametrize(
    ("content", "cause"), [(" \n", "is empty"), ("sécret", "ASCII"), (None, "token_file")]
)
def test_a_bad_token_file_is_named_without_its_content(tmp_path, content, cause):
    if content:
        (tmp_path / "token").write_text(content)
    with pytest.raises(InputError, match=cause) as raised:
        Access.of(Http(token_file=tmp_path / "token"))
    assert "cret" not in str(raised.value).replace(str(tmp_path), "")


def test_beyond_loopback_every_post_needs_the_token_and_the_commands_send_it(tmp_path, monkeypatch):
    (tmp_path / "token").write_text("secret\r\n", encoding="utf-8-sig")
    (tmp_path / "orders.csv").write_text(f"{ORDER_HEADERS}\nX,F,100,9,2026-03-26")
    with running_plant(tmp_path, http={"address": "0.0.0.0:80", "token_file": tmp_path / "token"}) as plant:
        paths = plant.web.get(f"{plant.url}/openapi.json").json()["paths"]
        posts = [path for path, methods in paths.items() if "post" in methods]
        assert len(posts) >= 10
        assert {plant.web.post(plant.url + path).status_code for path in posts} == {401}

        def replan(*words):
            return CliRunner().invoke(app, [*map(str, words), "--http", f"127.0.0.1:{plant.port}"])

        assert "p: not ready" in replan("status").stdout
        assert "REPLAN_HTTP_TOKEN" in str(replan("import", tmp_path / "orders.csv", "--yes").exception)
        monkeypatch.setenv("REPLAN_HTTP_TOKEN", "secret")
        assert "Sent." in replan("import", tmp_path / "orders.csv", "--yes").stderr
    assert not any(b"secret" in file.read_bytes() for file in tmp_path.glob("journal*"))


def test_sizes_are_limited_however_the_body_comes_and_no_answer_can_be_framed(plant):
    def status(route, **request):
        answer = plant.web.post(route, **request)
        assert "frame-ancestors 'none'" in answer.headers["content-security-policy"]
        return answer.status_code, answer.json()["detail"]

    json = {"Content-Type": "application/json"}
    assert status("/orders", content=b" " * 1_000_001, headers=json)[0] == 413
    assert status("/orders", content=(b" " * 100_000 for _ in range(11)), headers=json)[0] == 413
    assert status("/orders", content=b"x", headers=json | {"Content-Encoding": "gzip"})[0] == 415
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("orders.csv", bytes(LARGEST_UNPACKED_BYTES + 1))
    assert "50 MB, unpacked" in status("/import", files={"files": ("day.xlsx", packed.getvalue())})[1]
    assert plant.web.get(f"{plant.url}/static/%2e%2e/pages.py").status_code == 404
