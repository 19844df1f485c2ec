"""Finding the templates of the people who are enrolled on this laptop."""

import contextlib
import os
from pathlib import Path

from pulselock.common.home import data_folder, data_location
from pulselock.common.names import file_stem, with_names
from pulselock.enrolment import kept
from pulselock.enrolment.template_file import Template, load_as_stored, stored_path
from pulselock.enrolment.template_loading import load_template
from pulselock.errors import PulselockError, TemplateError


def stored_paths() -> list[Path]:
    """The file of everyone enrolled on this laptop."""
    return sorted(data_folder("templates").glob("*.tpl"))


def stored_names() -> list[str]:
    """Everyone whose template can be read."""
    names = []
    for path in stored_paths():
        with contextlib.suppress(TemplateError):
            names.append(load_as_stored(path).name)
    return names


def installable() -> dict[str, Path]:
    """Everyone's template, and the latest kept copy of those whom only a band ever held."""
    found = {each.name: path for path in stored_paths() if (each := kept.readable(path))}
    latest = {copy.name: copy for copy in reversed(kept.kept_copies())}
    for name, copy in latest.items():
        if (template := copy.template()) and not kept.has_signal(template):
            found.setdefault(name, copy.path)
    return found


def only_name() -> str | None:
    """The one person enrolled on this laptop, if there is just one."""
    paths = stored_paths()
    return load_template(paths[0]).name if len(paths) == 1 else None


def find_template(name_or_path: str) -> Template:
    """The template kept under this name, or else the one in this file."""
    return load_template(_find(name_or_path))


def file_or_named(path: Path) -> Path:
    """The file at `path`, or else the template that is kept under that name."""
    return path if os.path.exists(path) and not path.is_dir() else _find(str(path))


def _find(name_or_path: str) -> Path:
    try:
        path = stored_path(name_or_path)
    except PulselockError:  # A path may be too long to be a name.
        path = Path(name_or_path)
    for candidate in (path, Path(name_or_path)):
        if os.path.isfile(candidate):
            return candidate
    raise unknown_name(
        f"there is no template for {name_or_path!r}, and no such file; see 'pulselock templates'"
    )


def template_to_add_to(name: str, path: Path) -> Template:
    """What `enroll --add` builds on: the template at `path`, or else the one kept for `name`."""
    for candidate in (path, stored_path(name)):
        if candidate.is_file():
            template = load_template(candidate)
            if template.name != name:
                raise TemplateError(f"{candidate} is for {template.name!r}; use that name")
            if not kept.has_signal(template):
                raise TemplateError(f"{candidate} holds no signal to add to; leave out --add")
            return template
    raise unknown_name(f"there is no template for {name!r} to add to; leave out --add")


def usable_blobs() -> dict[str, bytes]:
    """The band's copy of everyone whose template is not damaged."""
    blobs = {}
    for path in stored_paths():
        with contextlib.suppress(PulselockError):
            template = load_template(path)
            blobs[template.name] = template.blob
    return blobs


def report_path(name: str) -> Path:
    return stored_path(name).with_suffix(".html")


def taken_off_mark(name: str) -> Path:
    """An empty file, there from when someone is removed from a band until they are put on one."""
    return data_location() / "taken-off-1" / file_stem(name)


def set_aside(name: str) -> Path:
    """Move someone's template among the kept copies, and give the path that it had."""
    path = stored_path(name)
    if not path.exists():
        raise unknown_name(f"this laptop has no template for {name!r}; see 'pulselock templates'")
    kept.keep_file(name, path)
    path.unlink()
    report_path(name).unlink(missing_ok=True)
    return path


def unknown_name(message: str) -> TemplateError:
    return TemplateError(with_names(message, laptop=stored_names()))
