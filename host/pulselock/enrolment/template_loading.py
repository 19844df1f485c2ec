"""Reading a template for use: one that was made for another model is rebuilt from its signal."""

import os

from pulselock.enrolment import rebuild
from pulselock.enrolment.template_file import Template, load_as_stored
from pulselock.errors import PulselockError, TemplateError
from pulselock.signal_path.model_choice import Name
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models import population
from pulselock_models import template as band_format


def load_template(path: str | os.PathLike[str], *, model: Name | None = None) -> Template:
    """Read a template. One made for another model is rebuilt from its signal; the file is kept.

    `model` is the file of a population model from `pulselock train`.
    """
    return suited(load_as_stored(path), model_in_use(model), str(path))


def suited(template: Template, model: bytes, label: str = "") -> Template:
    """The template itself if it was made for this model, and otherwise one from its signal."""
    try:
        band_format.check(template.blob, population.model_id(model))
    except band_format.TemplateFormatError as mismatch:
        try:
            return rebuild(template, model)
        except PulselockError as error:
            raise TemplateError(
                f"{label or template.name}: {mismatch}, and it holds too little signal to be "
                "rebuilt; enrol again"
            ) from error
    return template
