import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtecg.service.spool import Spool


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


def test_while_the_disk_is_full_messages_wait_in_memory_in_order(tmp_path):
    spool, texts = Spool(tmp_path / "a.sqlite", 1000), [f"{n:0500}" for n in range(100)]
    spool._db.execute("PRAGMA max_page_count = 4")
    for text in texts:
        spool.put("beat", text)
    assert "full" in spool.problem
    delivered = []
    while rows := spool.oldest(7):
        delivered += [row.payload for row in rows]
        spool.remove(rows[-1].id)
    assert delivered == texts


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
