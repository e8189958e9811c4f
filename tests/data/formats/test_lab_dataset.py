import pytest

from locomode.data.formats.lab_files import LabDataset
from locomode_deploy.errors import LocomodeError

RECORDING = "time,hip_l_angle,knee\n0,0.5,0.25\n"


def folder(root, *recordings, others=()):
    for name in (*recordings, *others):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(RECORDING if name in recordings else "name,age\n")
    return root


def index(dataset):
    return {subject: [trial.name for trial in dataset.trials(subject)] for subject in dataset.subjects}


def test_only_recordings_are_indexed(tmp_path):
    others = ("01/._a.csv", "01/~$a.csv", "01/notes.txt", ".trash/a.csv", "participants.csv")
    root = folder(tmp_path, "01/a.1.CSV", "01/b.txt", "03/c.tsv", "10/d.csv", others=others)
    assert index(LabDataset(root)) == {"01": ["a.1", "b"], "03": ["c"], "10": ["d"]}
    assert LabDataset(root, subjects=[3, 1]).subjects == ["01", "03"]
    assert LabDataset(root, subjects=10).subjects == ["10"]


def test_a_root_of_recordings_is_one_subject(tmp_path):
    assert index(LabDataset(folder(tmp_path / "anna", "a.csv", "b.csv"))) == {"anna": ["a", "b"]}


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        (["a.csv", "old/b.csv"], {}, "both a recording"),
        (["s/a.csv", "s/a.csv.gz"], {}, "the same trial"),
        (["s/a.csv"], {"columns": {"kne": "knee_l_angle"}}, "maps kne, which no file has"),
        (["s/a.csv"], {"subjects": []}, "no subject chosen"),
    ],
)
def test_an_unclear_folder_is_refused(tmp_path, files, settings, message):
    with pytest.raises(LocomodeError, match=message):
        index(LabDataset(folder(tmp_path, *files), **settings))


def test_channels_come_from_the_header_alone(tmp_path):
    (tmp_path / "a.csv").write_text(RECORDING + "broken")
    dataset = LabDataset(tmp_path, columns={"knee": "knee_l_angle"})
    assert dataset.channels(dataset.find_trials()[0]) == ("hip_l_angle", "knee_l_angle")
