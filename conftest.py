# These hold no doctests, and importing them again under one name would fail.
collect_ignore = ["tests/conftest.py", "parity/conftest.py"]


def pytest_addoption(parser):
    parser.addoption(
        "--r",
        choices=["recorded", "debian", "live", "record"],
        default="recorded",
        help="where the parity cases get R's answers: see docs/from-r.md",
    )
