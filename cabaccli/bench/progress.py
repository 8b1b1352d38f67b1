"""The progress bar."""

from tqdm import tqdm

from cabaccli.bench.plan import Plan


def progress_bar(plan: Plan, total: int, unit: str) -> tqdm:
    return tqdm(total=total, unit=unit, desc=plan.suite, leave=False, disable=not plan.progress)
