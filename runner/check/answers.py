"""Asks the monitor in this process, and only for what will be shown."""

import logging
from dataclasses import dataclass, replace

import monitor
from monitor import Explanation, Reason, Result, explain, filter_is_ready, verify_boxes
from runner.check.questions import Question

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Answer:
    question: Question
    result: Result
    explanation: Explanation | None
    robustness: tuple[float, float] | None

    @property
    def is_mixed(self) -> bool:
        """Then the answer is about some points of the box, not all, so a printed box must not shrink."""
        return self.result.reason is Reason.MIXED


def answer_all(questions: list[Question], explained: int, with_robustness: bool) -> list[Answer]:
    """The first `explained` answers have an explanation. Never waits for the filter to compile."""
    settings = questions[0].settings
    lacks_filter = settings.arithmetic == "auto" and not filter_is_ready()
    if lacks_filter:
        settings = replace(settings, arithmetic="flint")
    answers = []
    for index, question in enumerate(questions):
        problem, lo, hi = question.cell.problem, question.lo, question.hi
        explanation = explain(problem, lo, hi, settings) if index < explained else None
        result = explanation.result if explanation else verify_boxes(problem, [lo], [hi], settings)[0]
        margins = monitor.robustness(problem, lo, hi, settings) if with_robustness else None
        answers.append(Answer(question, result, explanation, margins))
    if lacks_filter and any(answer.result.reason is Reason.BUDGET for answer in answers):
        log.info("This ran on Flint alone. After any `runner sweep`, the compiled filter lets it go further.")
    return answers
