import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtecg.service.delivery.spool import Spool
from support.programs import wait_until


def waiting(spool):
    return [row.payload for row in spool.oldest(1000)]


@given(st.lists(st.sampled_from(["put", "put", "put", "deliver", "reopen"]), max_size=60))
def test_it_is_a_bounded_queue_that_survives_reopening(tmp_path_factory, steps):
    path = tmp_path_factory.mktemp("spool") / "a.sqlite"
    spool, model, dropped = Spool(path, 10), [], 0
    for number, step in enumerate(steps):
        if step == "put":
            spool.put("beat", str(number))
            dropped += len(model) == 10
            model = [*model, str(number)][-10:]
        elif step == "deliver" and model:
            spool.remove(spool.oldest(2)[-1].id)
            model = model[2:]
        elif step == "reopen":
            spool.close()
            spool, dropped = Spool(path, 10), 0
        assert (waiting(spool), len(spool), spool.dropped) == (model, len(model), dropped)
    spool.close()


def test_while_the_disk_is_full_messages_wait_in_memory_in_order(tmp_path, caplog):
    spool, texts = Spool(tmp_path / "a.sqlite", 1000), [f"{n:0500}" for n in range(100)]
    spool._db.execute("PRAGMA max_page_count = 4")
    for text in texts:
        spool.put("beat", text)
    assert "full" in wait_until(lambda: spool.problem)
    assert "cannot write the spool" in caplog.text
    delivered = []
    while rows := spool.oldest(7):
        delivered += [row.payload for row in rows]
        spool.remove(rows[-1].id)
    assert delivered == texts
    spool.put("beat", "short")
    wait_until(lambda: spool.problem is None)


def test_a_disk_that_hangs_holds_up_no_message(tmp_path):
    with closing(Spool(tmp_path / "a.sqlite", 1000)) as spool, spool._disk:
        for n in range(500):
            spool.put("beat", str(n))
        assert [row.payload for row in spool.at_hand(500)] == [str(n) for n in range(500)]


def test_a_long_backlog_leaves_memory_and_comes_back_in_order(tmp_path):
    with closing(Spool(tmp_path / "a.sqlite", 5000)) as spool:
        for n in range(2000):
            spool.put("beat", str(n))
        wait_until(lambda: not spool.at_hand(1))
        assert waiting(spool) == [str(n) for n in range(1000)]


def test_format_1_opens_and_a_newer_one_is_left_alone(tmp_path):
    path = tmp_path / "a.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.executescript("""
            CREATE TABLE messages (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL);
            INSERT INTO messages VALUES (7, 'beat', '{}');
            PRAGMA user_version = 1; PRAGMA application_id = 1917141831;
        """)
    with closing(Spool(path, 10)) as spool:
        assert waiting(spool) == ["{}"]
        with pytest.raises(ValueError, match="another rtecg"):
            Spool(path, 10)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(ValueError, match="newer rtecg"):
        Spool(path, 10)


def test_a_damaged_file_is_kept_aside(tmp_path):
    (tmp_path / "a.sqlite").write_bytes(b"not a database" * 99)
    with closing(Spool(tmp_path / "a.sqlite", 10)) as spool:
        assert len(spool) == 0
    assert next(tmp_path.glob("*.damaged-*")).read_bytes() == b"not a database" * 99
