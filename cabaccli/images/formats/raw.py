"""Camera raw files with a signature of their own. They are images, so a batch must not pass over them."""

from typing import BinaryIO, NoReturn

from cabaccli.images.core.request import Request, camera_raw_error


def read(file: BinaryIO, request: Request) -> NoReturn:
    raise camera_raw_error()
