"""A stored run never answers a changed question."""

from proxbench.experiment.runner import Runner
from tests.support import csv_rows, write

TABLE = "u,cost/day,count/day,y\n1,1,5,1\n2,9,1,3\n-1,2,2,0\n4,1,7,2\n"


def objectives(cli):
    return [row["objective"] for row in csv_rows(cli("table", "--format", "csv").out)]


def test_a_columns_name_is_not_shortened_as_a_path_is(cli):
    write("d.csv", TABLE)
    found = []
    for column in ("cost/day", "count/day"):
        text = f"loss: squared\nsolvers: [irpn]\ndata: {{path: d.csv, weights: {column}}}"
        assert "1 to run" in cli("run", write("e.yaml", text)).err
        found += objectives(cli)
    assert found[0] != found[1]


def test_the_same_files_by_another_path_are_the_same_data(cli):
    for folder, pending in (("a", 1), ("b", 0)):
        write(f"{folder}/d.csv", TABLE), write(f"{folder}/w.txt", "1 2 3 4")
        data = f"{{path: {folder}/d.csv, test: {folder}/d.csv, weights: {folder}/w.txt}}"
        config = write("e.yaml", f"loss: squared\nsolvers: [irpn]\ndata: {data}")
        assert f"{pending} to run" in cli("run", config).err


def test_data_that_are_edited_during_a_command_are_not_stored_under_their_old_hash(
    cli, monkeypatch
):
    def edit_and_execute(*arguments, execute=Runner._execute):
        write("d.csv", TABLE + "5,1,1,1\n")
        execute(*arguments)

    write("d.csv", TABLE), write("other.csv", TABLE + "0,1,1,1\n")
    monkeypatch.setattr(Runner, "_execute", edit_and_execute)
    config = write("e.yaml", "loss: squared\nsolvers: [irpn]\ndata: {path: [d.csv, other.csv]}")
    assert "d.csv was changed during this command" in cli("run", config, status=2).err
