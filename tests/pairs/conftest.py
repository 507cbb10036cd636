from tests.support import client, out, trap  # noqa: F401
