import pytest


@pytest.fixture(params=["auto", "flint"])
def arithmetic(request):
    return request.param


@pytest.fixture(params=["refined", "paper"])
def method(request):
    return request.param
