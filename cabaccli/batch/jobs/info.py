from cabaccli import api
from cabaccli.batch.jobs.stored import read_compressed
from cabaccli.batch.task import Task


def describe_file(codebooks: bool, task: Task) -> None:
    task.result.fields |= api.describe(read_compressed(task), codebooks)
