import pytest

from cluster.patching import replaced


class Base:
    @staticmethod
    def answer():
        return 1


class Derived(Base):
    pass


@pytest.mark.parametrize("owner", [Base, Derived, Derived()], ids=["own", "inherited", "object"])
def test_an_attribute_comes_back_as_it_was_even_after_an_error(owner):
    before = dict(vars(owner))
    with pytest.raises(ZeroDivisionError), replaced(owner, "answer", lambda: 0):
        1 / owner.answer()
    assert vars(owner) == before


def test_a_name_that_the_library_no_longer_has_is_noticed():
    with pytest.raises(AttributeError), replaced(Base, "renamed", 0):
        pass
