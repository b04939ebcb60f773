import itertools

import pytest

from analysis import read_capture


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read bytes or text as a file."""
    folder, numbers = tmp_path_factory.mktemp("readers"), itertools.count()

    def read(content, **options):
        # The name must not matter; and a mapped file must not be written over.
        path = folder / f"capture{next(numbers)}.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_capture(path, **options)

    return read
