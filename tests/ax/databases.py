"""Databases for Ax to save to: a SQLite file, and a PostgreSQL server of the tests' own."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.storage.sqa_store import db


def connect(url, create=False):
    db.init_engine_and_session_factory(url=url, force_init=True)
    if create:
        db.create_all_tables(db.get_engine())
    return StorageConfig(url=url)


def open_database(path, create=False):
    return connect(f"sqlite:///{path}", create)


def new_client(storage, folder):
    """A client that `reloaded` takes through JSON or through SQL."""
    return Client(open_database(folder / "client.db", create=True) if storage == "sql" else None)


def reloaded(client, folder):
    """The client as it comes back from its database if it has one, and else from JSON."""
    if client._storage_config is not None:
        return Client.load_from_database(client._experiment.name, client._storage_config)
    client.save_to_json_file(str(folder / "client.json"))
    return Client.load_from_json_file(str(folder / "client.json"))


@contextmanager
def postgres_server():
    """Start a server in a temporary directory, and give the URL of its socket there."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    search_path = os.pathsep.join([os.environ["PATH"], *map(str, debian)])
    initdb = shutil.which("initdb", path=search_path)
    pg_ctl = shutil.which("pg_ctl", path=search_path)
    if not (initdb and pg_ctl):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Found no `initdb` and `pg_ctl`. Install PostgreSQL, or put its programs on the PATH.")
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [program, "-D", f"{folder}/data", *arguments]
            done = subprocess.run(command, user=user, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr

        call(initdb, "-U", "ax", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-F -c listen_addresses='' -c unix_socket_directories={folder}"
        call(pg_ctl, "-w", "-l", f"{folder}/log", "-o", options, "start")
        try:
            yield f"postgresql+psycopg://ax@/postgres?host={folder}"
        finally:
            if db.SESSION_FACTORY is not None:
                db.get_engine().dispose()
            call(pg_ctl, "-w", "-m", "immediate", "stop")
