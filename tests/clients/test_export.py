from xml.etree import ElementTree

from tests.harness import run_command


def test_export_writes_both_dictionaries_and_the_dissector(tmp_path):
    done = run_command("export", tmp_path / "new/spec")
    files = {path.name: path for path in (tmp_path / "new/spec").iterdir()}
    assert done.returncode == 0 and all(str(path) in done.stdout for path in files.values())
    assert set(files) == {"emerald-orders.xml", "emerald-drop-copy.xml", "emerald.lua"}
    assert ElementTree.parse(files["emerald-orders.xml"]).find("messages/message[@msgtype='AB']") is not None
    assert (
        ElementTree.parse(files["emerald-drop-copy.xml"]).find("messages/message[@msgtype='UCC']") is not None
    )
    assert 'prefix = "emerald.tom.last_sale"' in files["emerald.lua"].read_text()


def test_a_file_in_place_of_the_folder_is_refused_in_one_line(tmp_path):
    (tmp_path / "spec").write_text("mine")
    done = run_command("export", tmp_path / "spec")
    assert (done.returncode, done.stderr) == (2, f"emerald-sim: {tmp_path}/spec is a file; name a folder\n")
    assert (tmp_path / "spec").read_text() == "mine"
