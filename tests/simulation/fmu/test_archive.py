"""Files that are no sound FMU."""

import os
import zipfile

import fmpy
import pytest

from loopwright.base.errors import UserError
from support import run

XML = """<fmiModelDescription fmiVersion="2.0" guid="1"><CoSimulation modelIdentifier="model"/><ModelVariables>
<ScalarVariable name="v1" valueReference="0" causality="input"><Real start="3"/></ScalarVariable>
<ScalarVariable name="v2" valueReference="1" causality="input"><Real start="3"/></ScalarVariable>
<ScalarVariable name="h1" valueReference="2" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="h2" valueReference="3" causality="output"><Real/></ScalarVariable>
</ModelVariables></fmiModelDescription>"""
ENTITIES = '<!DOCTYPE a [<!ENTITY b "c">]>'


def refusal(path, *keys):
    with pytest.raises(UserError) as error:
        run("controller=pid", f"plant.fmu.file={path}", *keys)
    return str(error.value)


def archive(folder, entries=(), xml=XML):
    with zipfile.ZipFile(folder / "a.fmu", "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in {"modelDescription.xml": xml, **dict(entries)}.items():
            if content is not None:
                file.writestr(name, content)
    return folder / "a.fmu"


@pytest.mark.parametrize("name", ["../out", "resources/../../out", "{folder}/out", "C:/out", "..\\out"])
def test_an_archive_that_would_unpack_outside_its_folder_is_refused(tmp_path, name):
    assert "could unpack outside its folder" in refusal(archive(tmp_path, {name.format(folder=tmp_path): "x"}))


def test_an_archive_that_unpacks_beyond_the_stated_size_is_refused(tmp_path):
    path = archive(tmp_path, {"resources/zeros": bytes(3_000_000)})
    assert "unpacks to 3.001 MB, and plant.fmu.max_size allows 2" in refusal(path, "plant.fmu.max_size=2")


def test_an_entry_that_understates_its_size_is_not_unpacked(tmp_path):
    path = archive(tmp_path, {"resources/zeros": bytes(3_000_000)})
    path.write_bytes(path.read_bytes().replace((3_000_000).to_bytes(4, "little"), (30).to_bytes(4, "little")))
    assert "cannot be unpacked" in refusal(path, "plant.fmu.max_size=2")


@pytest.mark.parametrize(
    "xml, words",
    [
        (None, "is no FMU"),
        (XML[:200], "cannot be read"),
        (ENTITIES + XML, "cannot be read"),
        (XML.replace("2.0", "1.0"), "Export it as FMI 2 or 3"),
        (XML.replace('"model"', '"../../model"'), "no plain name"),
        (XML.replace("CoSimulation", "Other"), "offers neither"),
        (XML, "has no binary for this computer"),
    ],
)
def test_a_faulty_description_is_refused_with_its_fault(tmp_path, xml, words):
    assert words in refusal(archive(tmp_path, xml=xml))


def test_an_interface_that_the_fmu_lacks_is_refused(tmp_path):
    assert "does not offer" in refusal(archive(tmp_path), "plant.fmu.interface=model_exchange")


def test_a_binary_that_cannot_be_loaded_leaves_the_working_folder_alone(tmp_path):
    before, library = os.getcwd(), f"binaries/{fmpy.platform}/model{fmpy.sharedLibraryExtension}"
    assert "cannot be loaded" in refusal(archive(tmp_path, {library: "text"}))
    assert os.getcwd() == before


def test_a_missing_file_another_kind_of_file_and_a_missing_extra_are_told(tmp_path, monkeypatch):
    (tmp_path / "a.fmu").write_text("text")
    assert "cannot be unpacked" in refusal(tmp_path / "a.fmu")
    assert "Did you mean a.fmu?" in refusal(tmp_path / "b.fmu")
    monkeypatch.setattr("loopwright.base.extras.find_spec", lambda name: None)
    assert "pip install 'loopwright[fmu]'" in refusal(tmp_path / "a.fmu")
