import os
from pathlib import Path

import pytest
from hypothesis import settings

from lipwise_service.threads import limit_library_threads

limit_library_threads()  # as the command does. Beside other work, BLAS's threads make the tests twice as slow
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Tests that need it skip without it, except in CI."""
    folder = Path(os.environ.get("LIPWISE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        if os.environ.get("LIPWISE_REQUIRE_DATA"):
            pytest.fail(f"the real recordings are required, but {folder} is missing")
        pytest.skip("the real recordings are not here; set LIPWISE_DATA")
    return folder


@pytest.fixture(scope="session")
def missing():
    """Call it with what a test needs of the machine and does not find. That skips the test, except in CI."""
    return pytest.fail if os.environ.get("LIPWISE_REQUIRE_DATA") else pytest.skip


@pytest.fixture(scope="session")
def whisper(missing):
    """Whisper tiny, which is downloaded into Lipwise's cache if it is not there."""
    from lipwise import ModelError
    from lipwise.pretrained.whisper.folders import whisper_folder
    from lipwise.pretrained.whisper.model import Whisper

    try:
        folder = whisper_folder("whisper-tiny")
    except ModelError as error:
        missing(str(error))
    return Whisper(folder, "cpu", "whisper-tiny")
