"""How much memory a batch may hold."""

from cabaccli.system.resources import available_memory

# The rest is for the page cache and for other programs.
BATCH_SHARE = 0.5
# Python, the libraries and the models.
PROCESS_BYTES = 80 << 20
# Peak memory over a streamed file's size up to the most that streaming holds.
STREAM_FACTOR, MOST_STREAM_BYTES = 20, 600 << 20


def batch_budget() -> int:
    return int(available_memory() * BATCH_SHARE)


def most_processes() -> int:
    return max(1, batch_budget() // PROCESS_BYTES)
