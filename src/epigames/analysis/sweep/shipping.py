"""Sending a user's own game to workers that cannot import it.

cloudpickle rebuilds such a class empty and fills it in afterwards, but Equinox reads a class's
fields when it is created. So here the class is made with its parameters, and the rest follows.
"""

import abc
import dataclasses
import io
import sys
import types
from typing import Any

import cloudpickle

from epigames.model.parameters import Declared, Parameter, declare


def packed(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not (isinstance(value, type) and issubclass(value, Declared)) or _importable(value):
            return super().reducer_override(value)
        parameters = dict(value.parameters())
        rest = {
            name: attribute
            for name, attribute in vars(value).items()
            if name == "__check_init__"
            or not (name.startswith(("__", "_abc_")) or name in parameters)
        }
        return _new_class, (value.__name__, value.__bases__, parameters), rest, None, None, _fill


def _importable(cls: type) -> bool:
    module = sys.modules.get(cls.__module__)
    return cls.__module__ != "__main__" and getattr(module, cls.__qualname__, None) is cls


def _new_class(name: str, bases: tuple[type, ...], parameters: dict[str, Parameter]) -> type:
    fields = {
        key: declare(**{f.name: getattr(parameter, f.name) for f in dataclasses.fields(parameter)})
        for key, parameter in parameters.items()
    }
    namespace = fields | {"__annotations__": dict.fromkeys(fields, Any)}
    return types.new_class(name, bases, exec_body=lambda body: body.update(namespace))


def _fill(cls: type, attributes: dict[str, Any]) -> None:
    for name, attribute in attributes.items():
        setattr(cls, name, attribute)
    abc.update_abstractmethods(cls)
