"""A verdict and a confirmation over Bluetooth, each within a time limit."""

import asyncio
import contextlib
import dataclasses
import os

from pulselock.common.names import with_names
from pulselock.device.ble.client import RemoteBand
from pulselock.device.ble.exchange import Answer, NoAnswerError, Operation, Outcome, Question
from pulselock.device.confirmation import is_stale
from pulselock.device.lead_up import LeadUpReport
from pulselock.device.reasons import NO_SIGNAL, OUT_OF_ORDER, SCORED, explain
from pulselock.errors import DeviceError, NotEnoughSignalError
from pulselock.signal_path.verdict import Verdict
from pulselock_models import attempts

_PAUSE_S = 0.25
_PAGE_S = 1.5


class NotConfirmedError(DeviceError):
    """The band answered, and would not take the wearer for that person."""


async def wait_for_verdict(band: RemoteBand, name: str | None, timeout_s: float) -> Answer:
    """The first answer that says yes or no. `Answer.objection` tells which."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + timeout_s
    answer = await insist(band, Question(name=name), deadline)
    while not _is_decided(answer, name):
        try:
            await asyncio.sleep(_PAUSE_S)
            answer = await insist(band, Question(name=name), deadline)
        except NoAnswerError:
            if answer.state == "off_wrist":
                raise NotEnoughSignalError(_why_off_wrist(answer)) from None
            if answer.reason in NO_SIGNAL:
                raise NotEnoughSignalError(explain(answer.reason, "try again")) from None
            raise NotEnoughSignalError(
                f"the band gave no decision in {timeout_s:g} s; keep still, and keep it close"
            ) from None
    if answer.live and answer.reason in (*SCORED, "too_many_attempts"):
        with contextlib.suppress(DeviceError):  # The verdict stands without its figures.
            paged = await insist(band, Question(name=name, page=1), loop.time() + _PAGE_S)
            return dataclasses.replace(answer, page=paged.page)
    return answer


def verdict_of(answer: Answer, name: str | None, taken_s: float) -> Verdict:
    if objection := answer.objection(name):
        report = LeadUpReport.parse(answer.page[2:])
        margin = report.margin if report and objection in SCORED else None
        wait_s = report.wait_s if report and objection == "too_many_attempts" else None
        t = round(taken_s, 2)
        return Verdict(False, None, objection, t, answer.pulse_age_s, margin, wait_s)
    return Verdict(True, answer.name, answer.reason, round(taken_s, 2), answer.pulse_age_s)


async def confirm(band: RemoteBand, name: str, timeout_s: float) -> Answer:
    """Vouch for whoever wears the band when it first answers, and for nobody after them.

    `timeout_s` is for reaching the band. Its wait for a pulse comes on top.
    """
    loop = asyncio.get_running_loop()
    deadline = loop.time() + timeout_s
    before = await insist(band, Question(name=name), deadline)
    if not before.live:
        raise NotConfirmedError("the band is running on replayed samples; wait for that to end")
    _need_name(before, name)
    if before.state == "off_wrist":
        raise NotEnoughSignalError(_why_off_wrist(before))
    answer = await insist(band, Question(Operation.CONFIRM, name, before.wearing), deadline)
    _need_name(answer, name)
    if answer.outcome not in (Outcome.DONE, Outcome.OTHER_WEARING):
        raise NotConfirmedError(
            f"the band cannot use the template for {name!r}; plug it in and run 'pulselock doctor'"
        )
    lapses_at = loop.time() + attempts.CONFIRM_WAIT_S
    while answer.wearing == before.wearing and (
        answer.awaits_pulse or (is_stale(answer) and loop.time() < lapses_at)
    ):
        await asyncio.sleep(_PAUSE_S)
        answer = await insist(band, Question(name=name), loop.time() + timeout_s)
    if answer.wearing != before.wearing:
        raise NotConfirmedError("the band was taken off or restarted meanwhile; confirm again")
    if answer.objection(name) == "someone_else":
        raise NotConfirmedError("someone else was confirmed meanwhile; confirm again")
    if answer.objection(name) or is_stale(answer):
        raise NotEnoughSignalError(explain("lapsed", "confirm again"))
    return answer


async def ask_about(band: RemoteBand, name: str | None, timeout_s: float) -> Answer:
    """The first answer, provided that the band knows `name`."""
    deadline = asyncio.get_running_loop().time() + timeout_s
    answer = await insist(band, Question(name=name), deadline)
    _need_name(answer, name)
    return answer


async def insist(band: RemoteBand, question: Question, deadline: float) -> Answer:
    """Ask until there is an answer. `deadline` is by the event loop's clock."""
    problem = NoAnswerError("the band did not answer in time; switch it on and bring it closer")
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout_at(deadline):
            while True:
                try:
                    return await band.ask(question)
                except NoAnswerError as error:
                    problem = error
                await asyncio.sleep(_PAUSE_S)
    raise problem


def _is_decided(answer: Answer, name: str | None) -> bool:
    if not answer.live:
        return True
    _need_name(answer, name)
    if answer.reason == "no_template":
        raise DeviceError("the band has no template; plug it in and run 'pulselock enroll NAME'")
    return answer.state == "verified" or (
        answer.state == "locked" and answer.reason not in NO_SIGNAL
    )


def _need_name(answer: Answer, name: str | None) -> None:
    if answer.outcome == Outcome.UNKNOWN_NAME:
        from pulselock.enrolment.laptop import stored_names

        message = (
            f"the band has no template for {name!r}; plug it in and run 'pulselock enroll NAME'"
        )
        # The band lists nobody over the air. Under PAM the data folder is not ours to trust.
        names = [] if "PAM_TYPE" in os.environ else stored_names()
        raise DeviceError(with_names(message, laptop=names) if names else message)


def _why_off_wrist(answer: Answer) -> str:
    return explain(answer.reason if answer.reason in OUT_OF_ORDER else "removed", "try again")
