def pytest_addoption(parser):
    parser.addoption(
        "--r",
        choices=["recorded", "debian", "live", "record"],
        default="recorded",
        help="where the parity cases get R's answers: see docs/from-r.md",
    )
