"""The layout of MIFARE cards, as far as a driver must know it to do no harm."""

from rig.errors import InputError

BLOCK_SIZE = 16
PAGE_SIZE = 4
FIRST_DATA_PAGE = 4
VALUE_MIN, VALUE_MAX = -(2**31), 2**31 - 1


def sector_of(block: int) -> int:
    return block // 4 if block < 128 else 32 + (block - 128) // 16


def is_trailer(block: int) -> bool:
    return block % 4 == 3 if block < 128 else block % 16 == 15


def check_range(what: str, number: int, low: int, high: int) -> None:
    if not isinstance(number, int) or not low <= number <= high:
        raise InputError(f"The {what} must be a whole number from {low} to {high}, not {number!r}.")


def check_size(what: str, data: bytes, size: int) -> None:
    if not isinstance(data, bytes | bytearray) or len(data) != size:
        raise InputError(f"A {what} takes exactly {size} bytes, not {data!r}.")


def check_data_block(block: int) -> None:
    check_range("block", block, 0, 255)
    if block == 0 or is_trailer(block):
        trailer = "a sector trailer, where wrong bytes lock the sector for good"
        what = trailer if block else "the maker's block"
        raise InputError(
            f"Block {block} is {what}. Nothing was sent; only write_block(..., allow_special=True) writes it."
        )


def check_data_page(page: int) -> None:
    check_range("page", page, 0, 255)
    if page < FIRST_DATA_PAGE:
        raise InputError(
            f"Page {page} holds the UID, lock bits or one-time bits. Nothing was sent; "
            "only write_page(..., allow_special=True) writes it."
        )


def pack_value(value: int) -> bytes:
    return value.to_bytes(4, "little", signed=True)


def unpack_value(data: bytes) -> int:
    return int.from_bytes(data, "little", signed=True)
