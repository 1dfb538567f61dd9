import pytest

from lipwise.errors import GrammarError
from lipwise.language.text import decode_text


@pytest.mark.parametrize("text", ["\u201cÉté\u2026\u201d", "informação", "«\xa0Grüße\xa0»", "£5 or €6"])
def test_western_text_in_a_windows_code_page(text):
    assert decode_text(text.encode("cp1252"), "file") == text


@pytest.mark.parametrize(
    "line",
    ["билет".encode("cp1251"), "两张车票".encode("gbk"), "café ".encode() + b"\xe9", b"\x81"],
    ids=["cp1251", "gbk", "mixed", "unassigned"],
)
def test_other_bytes_are_refused_rather_than_misread(line):
    with pytest.raises(GrammarError, match=r"file:2: is not utf-8.* Save the file"):
        decode_text(b"yes\n" + line, "file")


def test_files_joined_end_to_end_lose_their_marks():
    assert decode_text("yes\r\n".encode("utf-8-sig") + "no\r\x1a".encode("utf-8-sig"), "file") == "yes\nno\n"
