"""Patterns such as `*.csv`, which Windows' shells leave for the program to expand."""

import argparse
import glob
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path


def expanded(parser: argparse.ArgumentParser, words: Sequence[str]) -> list[str]:
    """The arguments, with the matching files in place of each pattern that stands for files."""
    if sys.platform != "win32":
        return list(words)
    actions = list(_actions_of(parser))
    options = {flag: action for action in actions for flag in action.option_strings}
    takes_files = any(action.type is Path and not action.option_strings for action in actions)
    result: list[str] = []
    for word in words:
        flag, equals, value = word.partition("=")
        if equals and flag in options and _is_pattern(value):
            result, word = [*result, flag], value
        before = result[-1] if result else ""
        option = options.get(before)
        is_value = option.nargs != 0 if option else before.startswith("-")
        names_files = option and option.type is Path if is_value else not word.startswith("-")
        if not (names_files and _is_pattern(word)):
            result.append(word)
            continue
        first, *others = sorted(glob.glob(word.replace("[", "[[]"))) or [word]
        if first == word and (is_value or takes_files):
            parser.error(f"no file matches {word}; check the folder and the name")
        if others and option and option.nargs is None:
            if not isinstance(option, argparse._AppendAction):
                parser.error(f"{before} takes one file, but {len(others) + 1} match {word}")
            others = [each for other in others for each in (before, other)]
        result += [first, *others]
    return result


def _is_pattern(word: str) -> bool:
    r"""No file's name on Windows has these characters, but a long path begins with `\\?\`."""
    return any(wildcard in word.removeprefix("\\\\?\\") for wildcard in "*?")


def _actions_of(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    for action in parser._actions:
        yield action
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _actions_of(command)
