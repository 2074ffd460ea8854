"""How much memory a file can make `load` use, and that `save` stays within the limit."""

import tracemalloc
import zipfile

import numpy as np
import pytest
import samples

import bavamio
from bavamio.storage import archive


@pytest.fixture
def file(tmp_path):
    samples.model().fit().save(tmp_path / "model", data=True)
    return tmp_path / "model"


def repack(path, method, padding=0):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    parts["model.json"] += b" " * padding
    with zipfile.ZipFile(path, "w", method) as new:
        for name, content in parts.items():
            new.writestr(name, content)


def peak_of_refusal(path, words):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            bavamio.load(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_past_the_limit_is_refused_unread_and_the_remedy_works(file):
    repack(file, zipfile.ZIP_DEFLATED, 15_000_000)
    assert peak_of_refusal(file, "limit is 8 MB plus 100 times .* without compression") < 10**6
    repack(file, zipfile.ZIP_STORED)
    assert bavamio.load(file).selected == ["x", "z", "g"]


def test_a_member_is_not_inflated_past_the_size_that_it_declares(file):
    repack(file, zipfile.ZIP_DEFLATED, 15_000_000)
    with zipfile.ZipFile(file) as packed:
        true_size = packed.getinfo("model.json").file_size.to_bytes(4, "little")
    file.write_bytes(file.read_bytes().replace(true_size, (5000).to_bytes(4, "little")))
    assert peak_of_refusal(file, "damaged") < 10**6


def test_only_deflate_is_read(file):
    pytest.importorskip("bz2")
    repack(file, zipfile.ZIP_BZIP2)
    with pytest.raises(ValueError, match="other than deflate"):
        bavamio.load(file)


@pytest.mark.parametrize(("count", "length"), [(1, 2_000_000), (40, 50_000)])
def test_what_compresses_a_thousandfold_is_written_so_that_it_loads(count, length, tmp_path):
    path = str(tmp_path / "zeros")
    archive.write(path, {"text": " " * 5 * length, "zeros": [np.zeros(length)] * count})
    with archive.read(path) as found:
        assert not any(found.floats(name, length).any() for name in found.document["zeros"])


def test_every_damaged_byte_of_an_arrays_header_is_refused(file):
    whole = file.read_bytes()
    start = whole.index(b"\x93NUMPY", whole.index(b"data/X.npy"))
    for place in range(start, start + 80):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(ValueError, match="damaged"):
            bavamio.load(file)
