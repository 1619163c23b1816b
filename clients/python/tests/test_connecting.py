"""Addresses, tokens, TLS and the sharing socket."""
import socket

import numpy as np
import pytest

import tutti
from harness import TIMEOUT, TUTTI, Cluster, new_name, run


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    for name in ("own", "other"):
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", 2,
            "-subj", f"/CN={name}", "-addext", "subjectAltName=DNS:agents.test,IP:127.0.0.1",
            "-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem")
    entries = []
    for name, role in {"agent": "agent", "viewer": "viewer", "vision": "tenant", "brief": "tenant"}.items():
        (folder / name).write_text(f"{name}-0123456789abcdef\n")
        tenant = f", tenant: {name}" if role == "tenant" else ""
        entries.append(f"  - {{name: {name}, role: {role}, token: {name}-0123456789abcdef{tenant}}}\n")
    (folder / "tokens.yaml").write_text("version: 1\ntokens:\n" + "".join(entries))
    return folder


@pytest.fixture(scope="module")
def guarded(secrets):
    """An agent that wants TLS and a token."""
    with Cluster(
        1, "--tokens", secrets / "tokens.yaml", "--token-file", secrets / "agent",
        "--tls-cert", secrets / "own.pem", "--tls-key", secrets / "own.key", "--tls-ca", secrets / "own.pem",
    ) as cluster:
        yield cluster.agents[0]


def test_the_environment_gives_token_and_authority(guarded, secrets, monkeypatch, attachment):
    monkeypatch.setenv("TUTTI_AGENT", guarded.removeprefix("https://"))
    monkeypatch.setenv("TUTTI_TOKEN_FILE", str(secrets / "vision"))
    monkeypatch.setenv("TUTTI_TLS_CA", str(secrets / "own.pem"))
    monkeypatch.setenv("TUTTI_TLS_NAME", "agents.test")
    with tutti.connect(share_memory=attachment != "streamed", timeout=30) as client:
        assert client.tenant == "vision"
        assert client.join(new_name(), 0, 1).allgather(np.arange(500_000))[-1] == 499_999


@pytest.mark.parametrize("token, kind", [
    (None, tutti.UnauthenticatedError),
    ("nobody-0123456789abcdef", tutti.UnauthenticatedError),
    ("viewer-0123456789abcdef", tutti.PermissionDeniedError),
])
def test_a_wrong_token_is_refused(guarded, secrets, token, kind):
    with pytest.raises(kind, match="token") as caught:
        tutti.connect(guarded, token=token, tls_ca=secrets / "own.pem", timeout=30)
    assert "0123456789abcdef" not in str(caught.value)


def test_revoking_a_token_ends_its_calls(guarded, secrets):
    with tutti.connect(guarded, token_file=secrets / "brief", tls_ca=secrets / "own.pem", timeout=30) as client:
        pending = client.join(new_name(), 0, 1).start.receive(np.zeros(1), 0)
        run(TUTTI, "token", "revoke", "brief", "--tokens", secrets / "tokens.yaml")
        assert pending.exception(TIMEOUT).fatal
        with pytest.raises(tutti.UnauthenticatedError):
            client.join(new_name(), 0, 1)


@pytest.mark.parametrize("authority, name", [("other.pem", None), ("own.pem", "another.test"), (None, None)])
def test_an_agent_that_cannot_prove_itself_is_not_used(guarded, secrets, authority, name):
    with pytest.raises(tutti.UnavailableError, match="with TLS"):
        tutti.connect(guarded, tls_ca=authority and secrets / authority, tls_name=name, timeout=0.3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_are_read(guarded, secrets, tmp_path, encoding):
    for name in ("vision", "own.pem"):
        (tmp_path / name).write_text((secrets / name).read_text(), encoding, newline="\r\n")
    with tutti.connect(guarded, token_file=tmp_path / "vision", tls_ca=tmp_path / "own.pem", timeout=30) as client:
        assert client.tenant == "vision"


@pytest.mark.parametrize("listens", [False, True])
def test_an_absent_or_silent_agent_is_an_error(listens):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        with pytest.raises(tutti.UnavailableError, match="No agent could be reached.*tutti up"):
            tutti.connect(f"127.0.0.1:{port.getsockname()[1]}", timeout=0.1)


def test_bad_settings_are_refused_before_connecting(cluster, tmp_path):
    (tmp_path / "empty").touch()
    agent = cluster.agents[0]
    for address in ("127.0.0.1", "127.0.0.1:port", f"ftp://{agent}", f"http://{agent}/path", "[::1"):
        with pytest.raises(ValueError, match="is not an address"):
            tutti.connect(address)
    for settings, words in [
        ({"token": "two words"}, "one word"),
        ({"token": "a", "token_file": "b"}, "only one"),
        ({"token_file": tmp_path / "absent"}, "cannot be read"),
        ({"token_file": tmp_path / "empty"}, "one word"),
        ({"tls_ca": tmp_path / "empty"}, "no certificate"),
        ({"timeout": float("nan")}, "above zero"),
    ]:
        with pytest.raises(ValueError, match=words):
            tutti.connect(agent, **settings)
    with tutti.connect(agent) as client, pytest.raises(ValueError, match="RANK is not set.*tutti run"):
        client.join()


def test_a_variable_replaces_the_sharing_socket_that_the_agent_names(cluster, tmp_path, monkeypatch):
    with tutti.connect(cluster.agents[0]) as client:
        own_socket = client._session.agent.sharing_socket
    for name, shares in [(str(tmp_path / "absent"), False), (own_socket, True)]:
        monkeypatch.setenv("TUTTI_SHARING_SOCKET", name)
        with tutti.connect(cluster.agents[0]) as client:
            assert client.shares_memory == shares
            assert client.join(new_name(), 0, 1).allreduce(np.ones(10_000)).sum() == 10_000
