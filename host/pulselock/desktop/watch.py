"""Asking the band again and again, and passing on what the policy makes of it."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from pulselock.desktop import wall_clock
from pulselock.desktop.events import Event
from pulselock.desktop.policy import Policy
from pulselock.device.ble.client import BadKeyError, RemoteBand
from pulselock.device.ble.exchange import Answer, OtherKeyError, Question, WrongAnswerError
from pulselock.device.ble.scanning import NoBluetoothError, StuckScanError
from pulselock.device.reasons import cause
from pulselock.errors import PulselockError

# The same in every state, or a listener could read the state from the rhythm.
_ASK_EVERY_S = 0.5
_LOOK_EVERY_S = 0.2
_TROUBLES: dict[type, str] = {
    WrongAnswerError: "wrong_answer",
    NoBluetoothError: "no_bluetooth",
    StuckScanError: "no_bluetooth",
    OtherKeyError: "other_key",
    BadKeyError: "bad_key",
}


async def watch(
    band: RemoteBand,
    policy: Policy,
    act: Callable[[Event], None],
    say: Callable[[str], None],
    *beside: Coroutine[Any, Any, None],
    note: Callable[[Answer | PulselockError], None] = lambda _: None,
    extend: Callable[[Question], Question] = lambda question: question,
) -> None:
    """Runs until it is cancelled. `say` hears of each change in how the band is doing.

    `note` gets every answer or failure, and `extend` may add to each question. The guard fails, and
    locks, if any work `beside` it ends.
    """
    loop = asyncio.get_running_loop()

    def carry_out(events: list[Event]) -> None:
        for event in events:
            act(event)

    async def keep_asking() -> None:
        said = None
        while True:
            next_at = loop.time() + _ASK_EVERY_S
            outcome = await _ask(band, policy, carry_out, extend)
            note(outcome)
            if (news := _in_words(outcome)) != said:
                say(said := news)
            await asyncio.sleep(next_at - loop.time())

    # Silence is timed apart from the asking, so that a Bluetooth call that hangs delays no lock.
    tasks = [asyncio.create_task(work) for work in (keep_asking(), *beside)]
    try:
        while not (ended := [task for task in tasks if task.done()]):
            carry_out(policy.waited(wall_clock.now()))
            await asyncio.wait(tasks, timeout=_LOOK_EVERY_S, return_when=asyncio.FIRST_COMPLETED)
        carry_out(policy.lose("guard_failed"))
        ended[0].result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


async def _ask(
    band: RemoteBand,
    policy: Policy,
    carry_out: Callable[[list[Event]], None],
    extend: Callable[[Question], Question],
) -> Answer | PulselockError:
    try:
        # Connecting can take long, and a confirmation must not be sent after its time.
        await band.connection()
        answer = await band.ask(extend(policy.question(wall_clock.now())))
    except PulselockError as error:
        carry_out(policy.unanswered(_TROUBLES.get(type(error), "silence"), str(error)))
        return error
    carry_out(policy.answered(answer, wall_clock.now()))
    return answer


def _in_words(outcome: Answer | PulselockError) -> str:
    if isinstance(outcome, PulselockError):
        return str(outcome)
    return f"the band is {outcome.state} ({outcome.reason})" if outcome.live else cause("not_live")
