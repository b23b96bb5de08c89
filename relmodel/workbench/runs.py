"""One question, answered in a thread of its own so that the page stays alive."""

import logging
import threading
import time
from typing import Any

from relmodel.analysis import lazy_questions as questions
from relmodel.answers.base import Answer
from relmodel.basics.advice import reading_a_file
from relmodel.basics.clock import StopButton
from relmodel.errors import ProblemError
from relmodel.solving.methods import solve
from relmodel.solving.proof import progress_in_words
from relmodel.workbench.reading import options_of, problem_of
from relmodel.workbench.study import Study


class Run:
    """Once it `is_done`, it has an `answer` or an `error`."""

    def __init__(self, number: int, study: Study) -> None:
        self.number = number
        self.study = study
        self.button = StopButton()
        self.started = time.perf_counter()
        self.progress = "starting"
        self.answer: Answer | None = None
        self.headline = ""
        self.error = ""
        self.is_done = False
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        try:
            with self.button.connected(), reading_a_file():
                answer = self._answered()
            self.headline = answer.document().headline
            self.answer = answer
        except Exception as error:  # the page has to hear of it, whatever it is
            self.error = in_words(error)
        self.is_done = True

    def _answered(self) -> Answer:
        study = self.study
        problem = problem_of(study)
        keys = {"time_limit": options_of(study).time_limit, "progress": self._watch}
        if study.front:
            return questions.front(problem, study.front, **keys)
        return questions.review(problem, **keys) if study.has_review else solve(problem, **keys)

    def _watch(self, *state: Any) -> None:
        self.progress = progress_in_words(*state)


def in_words(error: Exception) -> str:
    if isinstance(error, ProblemError):
        return str(error)
    logging.getLogger("relmodel").exception("The workbench met a fault in relmodel.")
    return f"relmodel itself has failed ({type(error).__name__}). The terminal has the details."
