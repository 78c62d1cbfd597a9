import pytest

from monitor import MonitorError
from monitor.training.data.examples import Scale
from monitor.training.data.ratings import read_ratings, read_table

PLAIN = "file,rating,scene\na.mp4,1.5,park\nb.mp4,4.5,street\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        for name in ("a.mp4", "b.mp4"):
            (tmp_path / name).touch()
        (tmp_path / "ratings.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return [(one.video.name, one.scene, one.label) for one in read_ratings(tmp_path / "ratings.csv", Scale(1, 5))]

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "\ufeff" + PLAIN.replace("\n", "\r\n"),
        PLAIN.encode("utf-16"),
        PLAIN.replace(",", "\t"),
        "sep=;\nFile;MOS;Scene\na.mp4;1,5;Park\n;;\n\nb.mp4;4,5;STREET",
        ' Scene , Rating , File \npark,"1,5",a.mp4\nstreet, 4.5 ,b.mp4,\n',
    ],
)
def test_however_it_was_saved_it_reads_the_same(read, content):
    assert read(content) == [("a.mp4", "park", 12.5), ("b.mp4", "street", 87.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs a first row"),
        ("file,rating\n", "no rows"),
        ("file,rating\na.mp4,good\n", "line 2: the rating 'good' is not a number"),
        ("file,rating\na.mp4,nan\n", "not a number"),
        ("file,rating\na.mp4,1,5\n", "line 2: more cells than headings"),
        ("file,rating\nc.mp4,2\n", "no video 'c.mp4'"),
        ("file,rating\na.mp4,45\n", "far outside the scale"),
        ("file,rating,Rating\na.mp4,1,2\n", "two columns"),
        ("file,rating\ncafé.mp4,2\n".encode("latin-1"), "line 2: this is not UTF-8"),
    ],
)
def test_a_bad_file_names_the_cause(read, content, message):
    with pytest.raises(MonitorError, match=message):
        read(content)


def test_a_table_names_features_by_name_or_number(tmp_path):
    (tmp_path / "table.csv").write_text("mos,f150,luma_chips.full.rms\n1,0.5,7\n3,0.25,8\n")
    first, second = read_table(tmp_path / "table.csv", ["luma_chips.full.rms", "luma_chips.full.shape"])
    assert (first.label, second.label, second.rows.tolist()) == (0, 100, [[8, 0.25]])
    with pytest.raises(MonitorError, match=r"no column chroma\.full\.shape or f1"):
        read_table(tmp_path / "table.csv", ["chroma.full.shape"])
