import sqlite3
from contextlib import closing
from datetime import datetime, timedelta, timezone

import pytest

from mariotte.analysis.errors import InputError
from mariotte.daq.log import FORMAT, is_blank, open_log
from mariotte.daq.log_schema import MIGRATIONS
from mariotte.daq.log_writer import LogUnwritable, LogWriter
from mariotte.daq.records import Event, Poll

ORIGIN = datetime(2024, 9, 3, 23, 59, 58, tzinfo=timezone(timedelta(hours=-4)))
HOSTILE = "'); drop table raw_events; -- [bold]µ\n"


def poll(time_s, value, flag=None, probe="lower"):
    return Poll(time_s, probe, (("specific_conductance", value, flag),))


def query(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(sql).fetchall()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a release #1 (50%).db"


def test_the_format_number_counts_the_migrations():
    assert len(MIGRATIONS) == FORMAT


def test_the_public_views_give_utc_and_keep_text_as_text(path):
    with LogWriter(path, ORIGIN) as writer:
        writer.add_poll(poll(1.5, 55.25, probe=HOSTILE))
        writer.add_poll(poll(3.0, None, "off line"))
        writer.add_event(Event(2.0, "note", {"text": HOSTILE}))
        writer.commit()

    assert query(path, "select time, probe, quantity, value, unit, flag from readings") == [
        ("2024-09-04T03:59:59.500Z", HOSTILE, "specific_conductance", 55.25, "µS/cm", None),
        ("2024-09-04T04:00:01.000Z", "lower", "specific_conductance", None, "µS/cm", "off line"),
    ]
    assert query(path, "select time, kind, json_extract(detail, '$.text') from events") == [
        ("2024-09-04T04:00:00.000Z", "note", HOSTILE)
    ]
    assert [file.name for file in path.parent.iterdir()] == [path.name]


@pytest.mark.parametrize("origin", [ORIGIN, ORIGIN.replace(tzinfo=None), None])
def test_the_site_clock_reads_back(path, origin):
    LogWriter(path, origin).close()
    with open_log(path) as log:
        assert str(log.origin) == str(origin)


def test_a_series_leaves_out_flagged_readings_and_a_live_copy_is_whole(path, tmp_path):
    with LogWriter(path, ORIGIN) as writer:
        for record in (poll(1, 50.0), poll(2, 0.0, "error"), poll(3, 52.0)):
            writer.add_poll(record)
        writer.commit()
        with open_log(path) as log:
            times, values = log.series("lower", "specific_conductance")
            log.copy_to(tmp_path / "copy.db")

    assert (times.tolist(), values.tolist()) == ([1, 3], [50, 52])
    assert query(tmp_path / "copy.db", "select count(*) from readings") == [(3,)]


def test_records_wait_in_memory_while_the_disk_is_full(path, tmp_path):
    with LogWriter(path, ORIGIN) as writer:
        writer._connection.execute("pragma max_page_count = 1")
        for second in range(2000):
            writer.add_poll(poll(second, 50.0))
        with pytest.raises(LogUnwritable, match="full"):
            writer.commit()
        writer.rescue(tmp_path / "rescued.db")
        writer._connection.execute("pragma max_page_count = 100000")
        writer.commit()

    for saved in (path, tmp_path / "rescued.db"):
        assert query(saved, "select count(*) from readings") == [(2000,)]


def test_a_newer_format_is_refused_and_left_alone(path):
    LogWriter(path, ORIGIN).close()
    query(path, f"pragma user_version = {FORMAT + 1}")
    before = path.read_bytes()
    with pytest.raises(InputError, match="Upgrade mariotte"):
        LogWriter(path, ORIGIN)
    assert path.read_bytes() == before


def test_other_files_are_never_taken_for_a_log(path, tmp_path):
    query(path, "create table theirs (x)")
    text = tmp_path / "notes.db"
    text.write_text("my notes, and long enough to be more than a header " * 5)
    for other in (path, text):
        before = other.read_bytes()
        with pytest.raises(InputError, match="not a mariotte log"):
            LogWriter(other, ORIGIN)
        with pytest.raises(InputError, match="not a mariotte log"), open_log(other):
            pass
        assert other.read_bytes() == before
    assert not is_blank(text)


def test_a_log_that_once_crashed_is_read_where_no_side_file_can_be_made(path, monkeypatch):
    with LogWriter(path, ORIGIN) as writer:
        writer.add_poll(poll(1.0, 55.0))
        writer.commit()
    query(path, "pragma journal_mode = wal")
    connect = sqlite3.connect

    def as_if_read_only(name, **options):
        # Permissions would not bind root. This file layer, too, cannot make the shared memory.
        if name == path:
            return connect(f"{path.as_uri()}?nolock=1", uri=True, **options)
        return connect(name, **options)

    monkeypatch.setattr(sqlite3, "connect", as_if_read_only)
    with pytest.raises(sqlite3.OperationalError):
        query(path, "select * from readings")
    with open_log(path) as log:
        assert log.reading_count == 1


def test_a_crashed_log_that_is_moved_alone_lacks_only_its_last_polls(path, tmp_path):
    moved = tmp_path / "moved.db"
    with LogWriter(path, ORIGIN) as writer:
        for second in range(100):
            writer.add_poll(poll(second, 55.0))
            writer.commit()
        moved.write_bytes(path.read_bytes())
    with open_log(moved) as log:
        assert log.reading_count > 60
