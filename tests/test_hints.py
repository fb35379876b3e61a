"""A user's editor learns something from every public signature."""

import inspect
import typing

import pytest

import jaxcov

FUNCTIONS = [
    *(each for name in jaxcov.__all__ if inspect.isfunction(each := getattr(jaxcov, name))),
    jaxcov.Result.take,
    jaxcov.Sets.positions,
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_no_argument_is_any_and_every_hint_resolves(function):
    hints = typing.get_type_hints(function)
    assert hints.keys() == {*inspect.signature(function).parameters, "return"} - {"self"}
    assert typing.Any not in hints.values()


def test_what_users_hold_can_be_named():
    assert isinstance(jaxcov.max_coverage([[1]], 1).stats, jaxcov.Stats)
    assert isinstance(
        jaxcov.max_coverage([[1]], 1, method=jaxcov.Sieve()).guarantee, jaxcov.Guarantee
    )
    assert isinstance(jaxcov.describe([[1]]), jaxcov.Description)
    assert isinstance(jaxcov.Greedy(), jaxcov.Method)
