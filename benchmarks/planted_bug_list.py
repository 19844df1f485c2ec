"""One-line bugs for `planted_bugs.py`, drawn up from the firmware and the threat model alone.

Do not drop or soften a bug because the suite misses it. `right` occurs once in its file; a second
line in it only serves to make that so.
"""

from dataclasses import dataclass
from pathlib import Path

BAND = "firmware/pulselock_band/"
SHARED = "shared_models/pulselock_models/"
DECISION = BAND + "pulse/decision.py"
SAMPLER = BAND + "sensor/sampler.py"


@dataclass(frozen=True)
class Bug:
    name: str
    file: str
    right: str
    wrong: str

    def planted_in(self, checkout: Path) -> str:
        """The text of its file, with the bug."""
        text = (checkout / self.file).read_text(encoding="utf-8")
        if text.count(self.right) != 1:
            raise ValueError(
                f"{self.name}: {self.file} has its line {text.count(self.right)} times"
            )
        return text.replace(self.right, self.wrong)


BUGS = {
    "sensor": [
        Bug(
            "red-and-infrared-swapped",
            SAMPLER,
            'swapped = self._settings["swap_leds"] and',
            'swapped = not self._settings["swap_leds"] and',
        ),
        Bug(
            "samples-at-200-hz",
            BAND + "sensor/max30102.py",
            "_AVERAGE_4 = const(0x40)",
            "_AVERAGE_4 = const(0x20)",
        ),
        Bug("overflow-leaves-no-gap", SAMPLER, "self._sink.gap(lost)", "pass"),
        Bug("sensor-fault-not-passed-on", SAMPLER, "self._sink.fault()", "pass"),
        Bug(
            "sunlit-samples-used",
            SAMPLER,
            "_COUNTER_MASK\n            spoiled = count",
            "_COUNTER_MASK\n            spoiled = 0",
        ),
        Bug(
            "led-current-never-adapts",
            BAND + "sensor/led_control.py",
            "return self._reaching(level, _TARGET)",
            "return self._usual",
        ),
        Bug(
            "open-clasp-reads-closed",
            BAND + "wiring.py",
            "bool(self.clasp and self.clasp.value())",
            "bool(self.clasp and self.clasp.value() > 1)",
        ),
    ],
    "signal path": [
        Bug(
            "heart-rate-a-sixth-low",
            BAND + "pulse/heart_rate.py",
            "self._millihertz * 192 // 5",
            "self._millihertz * 160 // 5",
        ),
        Bug(
            "top-bit-of-samples-lost", BAND + "pulse/segmenter.py", "(fifo[0] & 3)", "(fifo[0] & 1)"
        ),
        Bug(
            "flicker-taken-for-beats",
            BAND + "pulse/engine.py",
            "return records.SINUSOID if self._sinusoids else quality",
            "return quality",
        ),
        Bug(
            "long-gap-keeps-the-wearing",
            BAND + "pulse/segmenter.py",
            "_NO_SKIN - 1 - self._state[_DOUBT] if self._state[_ON_SKIN] else _CLOCK_MASK",
            "_CLOCK_MASK",
        ),
        Bug(
            "dim-light-taken-for-skin",
            SHARED + "scales.py",
            "CONTACT_LEVEL = 2500",
            "CONTACT_LEVEL = 250",
        ),
        Bug(
            "repeated-beat-taken-for-alive",
            BAND + "pulse/liveness.py",
            "step += s[_SAMENESS]",
            "step -= s[_SAMENESS]",
        ),
    ],
    "decision": [
        Bug(
            "removal-leaves-verified",
            DECISION,
            "if self.phase != phases.OFF or news:",
            "if not self.phase & (phases.OFF | phases.VERIFIED) or news:",
        ),
        Bug(
            "any-pulse-matches",
            DECISION,
            "if attempt.margin(slot) >= 0:",
            "if attempt.margin(slot):",
        ),
        Bug(
            "verdict-after-two-beats",
            SHARED + "attempts.py",
            "FEWEST_BEATS = 8",
            "FEWEST_BEATS = 2",
        ),
        Bug(
            "wait-never-doubles",
            SHARED + "attempts.py",
            "_MOST_DOUBLINGS = 12",
            "_MOST_DOUBLINGS = 0",
        ),
        Bug(
            "hold-ten-times-too-long",
            DECISION,
            "self._hold = hold_s * SAMPLE_RATE",
            "self._hold = hold_s * 1000",
        ),
        Bug(
            "change-of-wearer-unnoticed",
            DECISION,
            "follower.cusum >= self.limit:",
            "follower.cusum >= 100 * self.limit:",
        ),
        Bug(
            "require-confirm-ignored",
            DECISION,
            "self._require_confirm = require_confirm",
            "self._require_confirm = False",
        ),
        Bug("verified-on-a-table", DECISION, "self._lock(phases.NO_PULSE, reason)", "pass"),
        Bug(
            "confirmation-outlasts-removal",
            DECISION,
            "self.vouched = states.NO_SLOT\n        # A fault is news",
            "pass\n        # A fault is news",
        ),
        Bug(
            "false-accept-setting-ignored",
            DECISION,
            "self.attempt.permille = permille",
            "self.attempt.permille = attempts.DEFAULT_PERMILLE",
        ),
    ],
    "storage": [
        Bug(
            "file-checksum-unchecked",
            BAND + "storage/files.py",
            "if header != _HEADER or checksum != _checksum(lead, content):",
            "if header != _HEADER:",
        ),
        Bug(
            "lock-out-count-not-saved",
            BAND + "application.py",
            "self.saved.keep_failures(self.engine.failures)",
            "self.saved.failures = self.engine.failures",
        ),
        Bug(
            "damaged-settings-fail-open",
            BAND + "storage/saved.py",
            '{}, {"require_confirm": True})',
            "{}, {})",
        ),
        Bug(
            "settings-not-saved",
            BAND + "application.py",
            "self.saved.keep_settings(chosen)",
            "self.saved.chosen = chosen",
        ),
        Bug(
            "wipe-keeps-the-key",
            BAND + "serial/commands.py",
            "app.change_key(None)",
            "app.key = None",
        ),
        Bug(
            "last-slot-not-loaded",
            BAND + "storage/templates.py",
            "for slot in range(messages.SLOTS):",
            "for slot in range(messages.SLOTS - 1):",
        ),
        Bug(
            "removed-template-comes-back",
            BAND + "storage/files.py",
            'for path in (name + ".new", name):',
            'for path in (name + ".new",):',
        ),
        Bug(
            "other-leds-template-used",
            BAND + "storage/templates.py",
            "if led[0] != self._led:",
            "if led[0] > _GREEN:",
        ),
    ],
    "serial": [
        Bug(
            "frame-checksum-unchecked",
            SHARED + "frames.py",
            ' or binascii.crc32(body[:-4]) != struct.unpack("<I", body[-4:])[0]:',
            ":",
        ),
        Bug(
            "repeated-request-runs-twice",
            BAND + "serial/session.py",
            "if kind != messages.HELLO and sequence == self._sequence:",
            "if kind == messages.PROBE and sequence == self._sequence:",
        ),
        Bug(
            "cable-confirmation-reusable",
            BAND + "serial/commands.py",
            "challenge = self._challenge\n        self._challenge = None",
            "challenge = self._challenge\n        pass",
        ),
        Bug(
            "stream-hides-lost-samples",
            BAND + "application.py",
            "self.outbox.add_gap(lost)",
            "pass",
        ),
        Bug(
            "abandoned-replay-never-ends",
            BAND + "serial/session.py",
            "_ABANDONED_MS = const(30_000)",
            "_ABANDONED_MS = const(30_000_000)",
        ),
    ],
    "bluetooth": [
        Bug(
            "seal-ignores-the-nonce",
            SHARED + "ble_messages.py",
            'b"T" + fresh + body',
            'b"T" + fresh[:16] + body',
        ),
        Bug(
            "challenge-not-renewed",
            BAND + "ble/link.py",
            "if answer:\n                self._renew(peer)",
            "if answer:\n                pass",
        ),
        Bug(
            "any-tag-accepted",
            SHARED + "hmac.py",
            "len(left) == len(right) and sum",
            "len(left) == len(right) or sum",
        ),
        Bug(
            "answers-not-encrypted",
            SHARED + "ble_messages.py",
            'return xor(body, mac(label + b"\\x00") + mac(label + b"\\x01"))',
            "return body",
        ),
        Bug(
            "confirms-another-wearing",
            BAND + "ble/responder.py",
            "if body[1:5] != self.wearing:",
            "if not self.wearing:",
        ),
        Bug(
            "replay-answers-as-live",
            BAND + "ble/responder.py",
            "            app.live,\n",
            "            True,\n",
        ),
        Bug(
            "old-key-still-works",
            BAND + "application.py",
            "self.key = key\n        self.revision += 1",
            "self.key = key\n        pass",
        ),
    ],
}
