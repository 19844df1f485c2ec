"""Synthetic wearers and their templates, made once."""

import functools


@functools.cache
def enrolled(name, person=None, seed=100):
    from pulselock.synthetic import OWNER, synthesize

    import pulselock

    return pulselock.enroll(name, [synthesize(OWNER if person is None else person, 60, seed=seed)])
