"""Which of the three estimators a task calls for."""

from btma.model import glm, linear, out_of_bag
from btma.model.estimate import Estimate
from btma.model.task import Task


def estimate(task: Task) -> Estimate:
    """The average, by the estimator for the task's method and family."""
    if task.method.builds_candidates:
        return out_of_bag.estimate(task)
    return linear.estimate(task) if task.family.is_linear else glm.estimate(task)
