"""File systems that die partway."""

import os

from utminer_core.results.commit.committer import OutputCommitter
from utminer_core.system.filesystem import LocalFileSystem


class Killed(BaseException):
    pass


class DyingFileSystem(LocalFileSystem):
    """Deletes one file at a time, and does nothing more after some changes."""

    def __init__(self, changes):
        self.changes = changes

    def spend(self):
        self.changes -= 1
        if self.changes < 0:
            raise Killed

    def write(self, path, content, *, exclusive=False):
        self.spend()
        super().write(path, content, exclusive=exclusive)

    def make_folder(self, path):
        self.spend()
        super().make_folder(path)

    def rename(self, path, new_path):
        self.spend()
        super().rename(path, new_path)

    def delete(self, path):
        for child in self.children(path)[::-1] if os.path.isdir(path) else []:
            self.delete(child.path)
        self.spend()
        super().delete(path)


class DyingObjectStore(DyingFileSystem):
    """Renames one file at a time too."""

    def rename(self, path, new_path):
        self.copy(path, new_path)
        self.delete(path)

    def copy(self, path, new_path):
        if os.path.isdir(path):
            self.make_folder(new_path)
            for child in self.children(path):
                self.copy(child.path, f"{new_path}/{child.name}")
        else:
            with self.open(path) as file:
                self.write(new_path, file.read())


def publish(filesystem, out, version):
    committer = OutputCommitter(filesystem, str(out), overwrite=True)
    with committer.staged():
        for part in range(2):
            filesystem.write(f"{committer.parts_folder}/part-{version}{part}", b"rows")
        committer.commit({"format_version": 1, "version": version}, {})
