import pytest
from databases import Database, connect


@pytest.fixture(
    scope="module", params=["sqlite", "duckdb", pytest.param("postgresql", marks=pytest.mark.slow)]
)
def db(request):
    with connect(request.param) as connection:
        if request.param != "sqlite":
            connection.execute("SET TimeZone = 'America/Denver'")  # which must not matter
        yield Database(request.param, connection)
