"""TensorFlow, loaded when a network is trained and not before, since its import takes seconds."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from workbench.materials.functions import Functions

# TensorFlow ships no type annotations.
type Tensor = Any

# It logs nothing, and uses one thread, which serves so small a graph best. The user's own values win.
_DEFAULT_ENVIRONMENT = {
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TF_ENABLE_ONEDNN_OPTS": "0",
    "TF_NUM_INTRAOP_THREADS": "1",
    "TF_NUM_INTEROP_THREADS": "1",
}


@cache
def tensorflow() -> Any:
    """The module."""
    for name, value in _DEFAULT_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    with _without_keras(), without_garbage_collection():
        import tensorflow as tf
    return tf


@cache
def tensor_functions() -> Functions:
    """The table that energies are written against, for tensors."""
    tf = tensorflow()
    return Functions(
        log=tf.math.log,
        exp=tf.exp,
        sqrt=tf.sqrt,
        softplus=tf.math.softplus,
        sigmoid=tf.sigmoid,
        ramp=tf.nn.relu,
        step=lambda x: tf.cast(x > 0, x.dtype),
        erf=tf.math.erf,
    )


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Importing and tracing make a million objects that all stay alive, so collecting among them only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _without_keras() -> Iterator[None]:
    """Training does not use Keras, which takes a third of TensorFlow's import.

    With this variable TensorFlow preloads the package tf_keras instead, and goes on if that is not installed. The
    variable is taken back, so that a caller's ``tf.keras`` still loads Keras on first use.
    """
    name = "TF_USE_LEGACY_KERAS"
    if name in os.environ:
        yield
        return
    os.environ[name] = "1"
    try:
        yield
    finally:
        del os.environ[name]
