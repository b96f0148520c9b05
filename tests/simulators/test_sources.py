import pytest

from ovsjax.errors import OvsError
from ovsjax.simulators.processes.transcript import Transcript
from ovsjax.simulators.reading.numbers import NotFoundError
from ovsjax.simulators.reading.sources import Source


@pytest.fixture
def read(tmp_path):
    def read(content, file="out.csv", **keys):
        (tmp_path / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Source.checked("p", {"file": file, **keys}).read(tmp_path, Transcript())

    return read


@pytest.mark.parametrize(
    "table",
    [
        "t,p\n0,1.5\n1,2500\n",
        "t,p\r\n0,1.5\r\n1,2500".encode("utf-16"),
        '\ufeff"","t","P"\n"1",0,1.5\n"2",1,2.5e3\n',
        "t;p;\n0;1,5;\n1;2500,0;\n",
        "Results for p\n\nt,p\ns,°C\n0,1.5\n\n1,2500\n".encode("cp1252"),
        "# t     p\n 0  0.15D+01\n# restart\n 1  0.25D+04\n",
        "Index\tt\tp\n------\n0\t0\t1.5\nIndex\tt\tp\n------\n1\t1\t2.5k\n",
        '"t" "p"\n"1" 0 1.5\n"2" 1 2500\n',
        "p\n1.5\n2500\n",
        'zone,p\n"far\nnorth",1.5\nsouth,2500\nTotal,2501.5\n',
    ],
    ids=range(10),
)
def test_a_column_as_programs_write_it(read, table):
    assert read(table, column="p") == [1.5, 2500]


def test_a_column_by_its_place(read):
    assert read("title\n 0 1.5\n 1 2.5\n", "out.dat", column=2) == [1.5, 2.5]


@pytest.mark.parametrize(
    ("reduce", "value"),
    [("mean", 3), ("sum", 9), ("min", 1), ("max", 6), ("last", 2), ("none", [1, 6, 2])],
)
def test_reductions(read, reduce, value):
    assert read("p\n1\n6\n2\n", reduce=reduce) == value


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("t,pp\n0,1\n", "no column 'p'. Did you mean 'pp'"),
        ("", "being empty"),
        ("t,p\n", "no rows"),
        ("p,t\n1,0\n2", "line 3 has 1 cells"),
        ("t,p\n0,1,5\n1,2,5\n", "line 2 has 3 cells"),
        ("t,p\n0,1\n1,\n2,3\n", "line 3 has ''"),
        ("t p\n0 1\n1 *****\n", r"line 3 has '\*"),
        ("p\n*****\n1\n", r"line 2 has '\*"),
        ("p,t\n1,0\n*,1\n2,2\n", r"line 3 has '\*"),
        ("p,t\n1,0\n#DIV/0!,1\n2,2\n", "line 3 has '#DIV"),
        ("p\n#N/A\n1\n", "line 2 has '#N/A"),
        ("t,p,p\n0,1,2\n", "two columns"),
        ("t\tp\n0\t1,234\n", "not a plain number"),
    ],
)
def test_a_faulty_table_gives_no_number(read, table, message):
    with pytest.raises(NotFoundError, match=f"'p' was not found in out.csv: .*{message}"):
        read(table, reduce="mean")


def test_paths_into_json(read):
    text = '{"sum": {"a.b": 1, "ripple": "2e-3"}, "steps": [{"p": 4}, {"p": 6}], "p": 9}'
    keys = {"sum.ripple": 0.002, "sum.a.b": 1, "steps[1].p": 6, "steps.p": [4, 6], None: 9}
    assert {key: read(text, "r.json", key=key) for key in keys} == keys
    assert read('{"p": ["1.5", 2]}', "r.json") == [1.5, 2]
    with pytest.raises(NotFoundError, match="Did you mean 'ripple'"):
        read(text, "r.json", key="sum.riple")
    with pytest.raises(NotFoundError, match="not valid JSON"):
        read(text[:-3], "r.json")


def test_a_text_file_is_read_like_standard_output(read):
    assert read("p = 3\n4\n", "out.txt", after="p =") == 3
    assert read("p = 3\n4\n", "out.txt") == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"afer": "p"}, "Did you mean 'after'"),
        ({"after": " "}, "needs some text"),
        ({"column": "p"}, "needs the 'file'"),
        ({"after": "p", "key": "p"}, "Give one"),
        ({"file": "a.csv", "reduce": "avg"}, "cannot be reduced"),
        ({"after": "p", "reduce": "max"}, "nothing to reduce"),
        ({"file": "../a.csv"}, "outside the run's own folder"),
        ({"file": "/data/a.csv"}, "outside the run's own folder"),
        ("p =", "is given as"),
    ],
)
def test_a_malformed_source_is_refused(keys, message):
    with pytest.raises(OvsError, match=message):
        Source.checked("p", keys)


def test_an_output_chooses_its_occurrence_and_its_number(read):
    report = "Loss .... 1 2\nLoss .... 3 4\nLoss .... 5 6\n"
    assert read(report, "r.txt", after="Loss", occurrence=2, number=-1) == 4
    with pytest.raises(NotFoundError, match="'Loss' 4 times"):
        read(report, "r.txt", after="Loss", occurrence=4)
    for keys in ({"after": "p", "number": 0}, {"after": "p", "skip": 1}, {"occurrence": 1}):
        with pytest.raises(OvsError, match=r"counted from 1|goes with"):
            Source.checked("p", keys)


def test_a_json_key_with_two_values_is_refused_only_if_it_is_read(read):
    text = '{"p": 1, "p": 2, "q": 3}'
    assert read(text, "r.json", key="q") == 3
    with pytest.raises(NotFoundError, match="two values for the key 'p'"):
        read(text, "r.json")
