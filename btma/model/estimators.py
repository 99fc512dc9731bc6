"""Which of the three estimators a task calls for."""

from collections.abc import Callable

from btma.model import glm, linear, out_of_bag
from btma.model.estimate import Estimate
from btma.model.task import Task


def estimator_for(task: Task) -> Callable[[Task], Estimate]:
    """The function that fits the task's method and family."""
    if task.method.builds_candidates:
        return out_of_bag.estimate
    return linear.estimate if task.family.is_linear else glm.estimate
