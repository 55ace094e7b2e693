import inspect

import pytest

from orderwire import clients
from orderwire.clients import testing

CLASSES = [member for name in clients.__all__ if inspect.isclass(member := getattr(clients, name))]
CLASSES += [type(clients.Client().admin), testing.TemporaryVenue]


def test_package_exports_only_its_public_names():
    assert set(clients.__all__) <= set(dir(clients))
    assert not hasattr(clients, "Session")


@pytest.mark.parametrize("public_class", CLASSES)
def test_every_public_class_and_method_has_a_docstring(public_class):
    members = {
        name: member
        for base in public_class.__mro__
        if base.__module__.startswith("orderwire.")
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }
    assert public_class.__doc__
    assert [name for name, member in members.items() if not member.__doc__] == []
