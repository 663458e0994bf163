import msgspec
import pytest

from ullage.errors import InputError
from ullage.files import json_file
from ullage.files.json_file import read_json


class Stop(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    levels: list[float]

    def __post_init__(self):
        if not self.levels:
            raise InputError("levels is empty")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "stop.json"
    path.write_text('{"name": "Café \\" ' + "[" * 50 + '",\r\n "levels": [1, 2.5]}', encoding=encoding)
    assert read_json(path, Stop) == Stop('Café " ' + "[" * 50, [1.0, 2.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b'{"name": "a",\n "levels": [1,]}', "line 2"),
        (b'{"name": "a", "levels": [1, "x"]}', r"field levels\[1\]: Expected `float`"),
        (b'{"name": "a", "levels": [NaN]}', "NaN is not a finite number"),
        (b'{"name": "a", "levels": [1e999]}', "1e999 is not a finite number"),
        (b'{"name": "a", "levels": [' + b"9" * 400 + b"]}", "out of range"),
        (b'{"name": "a", "name": "b", "levels": [1]}', "given twice"),
        (b'{"name": "a", "levels": [1], "level": 2}', "unknown field `level`"),
        (b'{"name": "a", "levels": []}', "levels is empty"),
        (b'{"name": "Caf\xe9", "levels": [1]}', "save the file as UTF-8"),
        (b"[" * 100_000, "nested more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, message):
    path = tmp_path / "stop.json"
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"stop\.json.*{message}"):
        read_json(path, Stop)


def test_a_whole_number_may_be_written_with_a_point_or_an_exponent(tmp_path):
    path = tmp_path / "counts.json"
    path.write_text("[8.0, 1e6]")
    assert read_json(path, list[int]) == [8, 1_000_000]


def test_a_missing_or_oversized_file_is_refused(tmp_path):
    path = tmp_path / "stop.json"
    with pytest.raises(InputError, match="cannot be read"):
        read_json(path, Stop)
    path.write_bytes(b" " * (json_file.MAX_BYTES + 1))
    with pytest.raises(InputError, match="larger than 16 MiB"):
        read_json(path, Stop)
