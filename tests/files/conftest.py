import pytest
from tests.files.reading import read_paths


@pytest.fixture
def read(tmp_path):
    """Reads a path, or a file's content in which ¶ may stand for a line break."""

    def run(content, network=None, *, file="levels.csv", sizes=None, **options):
        path = content if hasattr(content, "exists") else tmp_path / file
        if path is not content:
            path.write_text(content.replace(" ¶ ", "\n"))
        return read_paths([path], network, sizes, **options)

    return run
