from cabaccli import api
from cabaccli.batch.jobs.stored import open_compressed
from cabaccli.batch.task import Task


def describe_file(codebooks: bool, task: Task) -> None:
    with open_compressed(task) as file:
        if isinstance(file, bytes):
            task.result.fields |= api.describe(file, codebooks)
        else:
            from cabaccli.exact import unpacking

            task.result.fields |= unpacking.describe(file, codebooks)
