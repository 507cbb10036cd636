from tests.reports.pages import report  # noqa: F401
from tests.support import client, out  # noqa: F401
