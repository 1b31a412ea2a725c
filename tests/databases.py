"""Real databases behind one interface, and trees with a chosen split."""

import os
import secrets
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import psycopg

import utree_py as ut
from utree_py.inputs.covariates import encode
from utree_py.tree.nodes import Split
from utree_py.tree.settings import Fitted

ERRORS = (sqlite3.Error, duckdb.Error, psycopg.Error)


class Database:
    def __init__(self, dialect, connection):
        self.dialect, self.run = dialect, connection.execute
        self.connection = connection

    def load(self, **columns):
        """Make the table t. Each column is (SQL type, values), and the database converts them."""
        names = ['"' + name.replace('"', '""') + '"' for name in columns]
        types, values = zip(*columns.values(), strict=True)
        self.run("DROP TABLE IF EXISTS t")
        self.run(f"CREATE TABLE t (i INTEGER, {', '.join(map('{} {}'.format, names, types))})")
        rows = [(i, *row) for i, row in enumerate(zip(*values, strict=True))]
        marks = ", ".join(["%s" if self.dialect == "postgresql" else "?"] * len(rows[0]))
        self.connection.cursor().executemany(f"INSERT INTO t VALUES ({marks})", rows)

    def leaves(self, tree):
        query = f"SELECT {tree.to_sql(self.dialect)} FROM t ORDER BY i"
        return [row[0] for row in self.run(query).fetchall()]

    def sides(self, trees, kind, values):
        """L or R for each value, and M if it goes wherever the missing values do."""
        self.load(x=(kind, values))
        return letters(map(self.leaves, trees))


def letters(leaves):
    return "".join({(2, 2): "L", (3, 3): "R", (2, 3): "M"}[x] for x in zip(*leaves, strict=True))


def applied(trees, values):
    return letters(tree.apply(pd.DataFrame({"x": values})) for tree in trees)


@cache
def _stump():
    data = pd.DataFrame({"x": np.repeat([0, 1], 200), "s": 0.3})
    return ut.fit(data.assign(y=data["x"]), "y", "s", covariates=["x"])._tree


def stumps(seen, cut=None, left=(), name="x"):
    """One split on a column that held `seen`, with missing values on the left and on the right."""
    covariate = encode(pd.Series(seen), name, categorical=cut is None).covariate
    right = tuple(level for level in covariate.levels if level not in left and cut is None)
    root, *leaves = _stump().nodes
    splits = (Split(name, cut, tuple(left), right, side, 1) for side in ("left", "right"))
    trees = (
        replace(_stump(), covariates=(covariate,), nodes=(replace(root, split=split), *leaves))
        for split in splits
    )
    return [ut.UnfairnessTree(Fitted(tree)) for tree in trees]


def connect(dialect):
    if dialect == "postgresql":
        return _private_postgresql()
    if dialect == "sqlite":
        return closing(sqlite3.connect(":memory:"))
    return duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})


@contextmanager
def _private_postgresql():
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    assert found, "PostgreSQL's server is missing. Run `sh scripts/ensure-postgresql.sh`."
    programs, password = Path(found).resolve().parent, secrets.token_hex()
    user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
    with tempfile.TemporaryDirectory() as folder:

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            done = subprocess.run(command, cwd=folder, user=user, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr

        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)
        run("initdb", "-NU", "tests", "--pwfile=password", "-Amd5", "-EUTF8", "--no-locale")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        run("pg_ctl", "start", "-w", "-l", "log", "-o", f"-F -h 127.0.0.1 -p {port} -k ''")
        try:
            address = f"postgresql://tests:{password}@127.0.0.1:{port}/postgres"
            with psycopg.connect(address, autocommit=True, prepare_threshold=None) as connection:
                yield connection
        finally:
            run("pg_ctl", "stop", "-w", "-m", "immediate")
