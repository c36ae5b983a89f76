from hypothesis import given
from hypothesis import strategies as st

from breathbeat_protocol.commands import MAX_LINE, CommandParser, encode_command


def parse(data):
    parser = CommandParser()
    return [words for byte in data if (words := parser.push(byte))]


@given(st.binary(max_size=300))
def test_a_command_is_understood_after_any_junk(junk):
    lines = parse(junk + encode_command("READ", 7, 1, 0, 512))
    assert lines[-1] == ["READ", "7", "1", "0", "512"]
    assert all(len(" ".join(words)) <= MAX_LINE for words in lines)


def test_a_spoilt_line_is_dropped_whole():
    assert parse(b"DELETE 1 \xff2 3\nSTOP" + b" " * MAX_LINE + b"\nPING\n") == [["PING"]]
