"""Packs files into a littlefs image and lists them again, as JSON with base64 contents."""

import binascii
import json
import os
import sys

import vfs
from flash import Flash
from protocol import BLOCK_SIZE

_FOLDER = 0x4000


class Image(Flash):
    """Flash outside a band: written directly."""

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        self._image.seek(block * BLOCK_SIZE + offset)
        self._image.write(data)
        return 0

    def erase(self, block: int) -> int:
        return self.writeblocks(block, b"\xff" * BLOCK_SIZE)


def pack(descriptor: int) -> None:
    image = Image(descriptor)
    vfs.VfsLfs2.mkfs(image)
    vfs.mount(vfs.VfsLfs2(image, mtime=False), "/image")
    for path, content in json.loads(sys.stdin.read()):
        folder = "/image"
        for part in path.split("/")[:-1]:
            if part not in os.listdir(folder):
                os.mkdir(folder + "/" + part)
            folder += "/" + part
        with open("/image/" + path, "wb") as file:
            file.write(binascii.a2b_base64(content))


def unpack(descriptor: int) -> None:
    vfs.mount(vfs.VfsLfs2(Image(descriptor)), "/image")
    files = []
    folders = [""]
    while folders:
        folder = folders.pop()
        for entry in os.ilistdir("/image/" + folder):
            path = folder + entry[0]
            if entry[1] == _FOLDER:
                folders.append(path + "/")
                continue
            with open("/image/" + path, "rb") as file:
                files.append((path, binascii.b2a_base64(file.read()).decode()))
    print(json.dumps(files))
