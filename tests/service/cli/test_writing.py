import errno

import pytest

from service.cli.writing import check_target, replacing
from service.errors import UserError


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space"), UserError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, failure, seen):
    def write_half():
        with replacing(tmp_path / "a.csv") as file:
            file.write(b"half")
            raise failure

    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(seen):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_and_the_file_s_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    with replacing(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_an_input_is_not_overwritten_under_another_name(tmp_path):
    (tmp_path / "a.yaml").touch()
    (tmp_path / "b.yaml").symlink_to(tmp_path / "a.yaml")
    with pytest.raises(UserError, match="also read by this command"):
        check_target(tmp_path / "b.yaml", (".yaml",), [tmp_path / "a.yaml"])
