"""Asking the band again and again, and passing on what the policy makes of it."""

import asyncio
from collections.abc import Callable

from pulselock.ble.client import RemoteBand
from pulselock.ble.exchange import Outcome, Question, WrongAnswerError
from pulselock.errors import PulselockError
from pulselock.guard.policy import Event, Policy

# The same in every state, or a listener could read the state from the rhythm.
_ASK_EVERY_S = 0.5
_LOOK_EVERY_S = 0.2


async def watch(
    band: RemoteBand, policy: Policy, act: Callable[[Event], None], say: Callable[[str], None]
) -> None:
    """Runs until it is cancelled. `say` hears of each change in how the band is doing."""
    loop = asyncio.get_running_loop()

    def carry_out(events: list[Event]) -> None:
        for event in events:
            act(event)

    async def keep_asking() -> None:
        said = None
        while True:
            next_at = loop.time() + _ASK_EVERY_S
            news = await _ask(band, policy, carry_out)
            if news != said:
                say(said := news)
            await asyncio.sleep(next_at - loop.time())

    # Silence is timed apart from the asking, so that a Bluetooth call that hangs delays no lock.
    asking = asyncio.create_task(keep_asking())
    try:
        while not asking.done():
            await asyncio.wait([asking], timeout=_LOOK_EVERY_S)
            carry_out(policy.waited(loop.time()))
        carry_out(policy.lose("guard_failed"))
        asking.result()
    finally:
        asking.cancel()
        await asyncio.wait([asking])


async def _ask(band: RemoteBand, policy: Policy, carry_out: Callable[[list[Event]], None]) -> str:
    try:
        answer = await band.ask(Question(name=policy.name))
    except WrongAnswerError as error:
        carry_out(policy.lose("wrong_answer"))
        return str(error)
    except PulselockError as error:
        return str(error)
    carry_out(policy.answered(answer, asyncio.get_running_loop().time()))
    if not answer.live:
        return "the band is running on replayed samples"
    if answer.outcome == Outcome.UNKNOWN_NAME:
        return f"the band has no template for {policy.name!r}, so the guard cannot arm; enrol them"
    return f"the band is {answer.state} ({answer.reason})"
