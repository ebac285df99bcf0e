import gzip
import io
import tracemalloc

import pytest

from soc.intake.decoding import iter_lines, open_text, read_bytes, read_text
from soc.intake.errors import IntakeError, LimitExceeded
from soc.intake.options import ReadOptions

TEXT = "title,host\nÉchec de connexion à Zürich – café,web-1\n"


def decode(data, max_bytes=None, **options):
    return read_text(io.BytesIO(data), max_bytes=max_bytes, options=ReadOptions(**options))


class Trickle:
    def __init__(self, data):
        self.data = io.BytesIO(data)

    def read(self, size):
        return self.data.read(1)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_usual_encodings_give_the_same_text(encoding, pack):
    assert decode(pack(TEXT.encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "title\nОбнаружена попытка подбора пароля на сервере\nВход пользователя заблокирован\n"),
        ("cp1251", "title\nВход заблокирован\n"),
        ("gbk", "title\n服务器上检测到可疑的登录尝试\n"),
        ("cp949", "title\n서버에서 의심스러운 로그인\n"),
        ("cp950", "title\n伺服器上偵測到可疑的登入\n"),
        ("cp1253", "title\n" + "Εντοπίστηκε ύποπτη προσπάθεια σύνδεσης στον διακομιστή από άγνωστο χρήστη\n" * 3),
        ("cp1252", "title\nGrößenänderung für Jürgen, répété à Orléans, informações\n"),
        ("cp1252", "title\nCosts £500 for 3 m³/h, ¿qué año?\n"),
        ("cp1252", "title\nHélène typed Pa£word\n"),
        ("cp1250", "title\nBłędne hasło użytkownika\n"),
        ("cp932", "title\nサーバーへの不正なログインが検出されました\nユーザーのアカウントがロックされました\n"),
    ],
)
def test_other_scripts_are_detected(encoding, text):
    assert decode(text.encode(encoding)) == text


def test_text_that_fits_two_scripts_names_the_option():
    with pytest.raises(IntakeError, match="--encoding gbk"):
        decode("title\n病毒警告\n".encode("gbk"))


def test_a_run_of_damaged_bytes_is_not_taken_for_a_script():
    assert decode(b"a\xff\xfe\x81\x90\xfd\x8d\xff\x80b\nc\n").endswith("b\nc\n")


def test_a_named_encoding_is_used():
    assert decode("Łódź".encode("cp1250"), encoding="cp1250") == "Łódź"


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_line_ends_become_newlines(end):
    assert decode(TEXT.replace("\n", end).encode()) == TEXT


def test_a_stream_with_short_reads_is_read_whole():
    assert read_text(Trickle(gzip.compress(TEXT.encode("utf-16"))), max_bytes=None) == TEXT


def test_a_stray_byte_late_in_utf8_loses_nothing():
    assert decode((TEXT * 9000).encode() + b"caf\xe9\n" + TEXT.encode()) == TEXT * 9000 + "café\n" + TEXT


def test_gzip_members_are_joined():
    assert read_bytes(io.BytesIO(gzip.compress(b"a") + gzip.compress(b"b")), max_bytes=100) == b"ab"


def test_cut_gzip_is_refused():
    with pytest.raises(IntakeError, match="gzip data is damaged"):
        decode(gzip.compress(TEXT.encode())[:-9])


def test_input_exactly_at_the_limit_is_read():
    assert decode(b"a" * 100, max_bytes=100) == "a" * 100


def test_input_past_the_limit_names_the_setting(settings):
    settings.SOC_MAX_REPORT_BYTES = 100
    with pytest.raises(LimitExceeded, match=r"100 bytes \(SOC_MAX_REPORT_BYTES\)") as refusal:
        decode(b"a" * 101, max_bytes=100)
    assert refusal.value.status == 413


def test_a_gzip_bomb_is_refused_in_bounded_memory():
    bomb = io.BytesIO(gzip.compress(b" " * 2**20) * 2000)
    tracemalloc.start()
    try:
        text = open_text(bomb, max_bytes=2**23)
        with pytest.raises(LimitExceeded, match="once decompressed"):
            sum(map(len, iter(lambda: text.read(2**16), "")))
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
    assert bomb.tell() < 2**18


def test_an_endless_line_is_cut_and_the_next_one_kept(settings):
    settings.SOC_MAX_RECORD_BYTES = 10
    assert list(iter_lines(io.StringIO("a" * 500 + "\nb\n"))) == ["a" * 12, "b\n"]


def test_a_flood_of_blank_lines_is_refused(monkeypatch):
    monkeypatch.setattr("soc.intake.decoding.MAX_BLANK_LINES", 5)
    with pytest.raises(LimitExceeded, match="blank lines"):
        list(iter_lines(io.StringIO(",,\n\n" * 3)))
