import pytest

from connectx.agents import InputError
from connectx.tools.loading.candidates import candidates_in
from connectx.tools.loading.entry import EntryRule, choose_entry


def namespace_of(source):
    namespace = {"__name__": "my"}
    exec(source, namespace)
    return namespace


@pytest.mark.parametrize(
    ("source", "meant", "kaggles"),
    [
        ("def agent(obs): pass\ndef act(obs, config): pass", "agent", "act"),
        (
            "class N:\n def __call__(s, b): pass\nagent = N()\ndef my(obs, c): agent(obs)",
            "my",
            None,
        ),
        ("class N:\n def __call__(s, *a): pass\nagent = N()\ndef my(o, c): agent(o)", "my", None),
        ("class N:\n def __call__(s, o, c): pass\nagent = N()\ndef f(board): pass", "agent", "f"),
        ("def my(obs, config): legal(obs, config)\ndef legal(obs, config): pass", "my", "legal"),
        ("def my(obs, config): pass\ndef mean(a, b, c): pass\nclass Late: pass", "my", "Late"),
        ("def inner(obs, config): pass\nlast = lambda s, r: inner(s, r)", "last", None),
        ("def agent(obs, c): pass\ndef safe(obs, c): agent(obs, c)", "safe", None),
        ("def agent(obs, c): pass\ndef show(obs): agent(obs, 0)", "agent", "show"),
        ("def play(state, rules): pass", "play", None),
        ("def play(s, r): s['board']\ndef train(model, epochs): play(0, 0)", "play", "train"),
        ("def a(obs, c): pass\ndef b(obs, c): pass\ndef a(obs, c): pass", "a", "b"),
        ("def my(obs, c): pass\ndef show(obs): pass\nfrom random import uniform", "my", "uniform"),
    ],
)
def test_the_entry_of_a_file(source, meant, kaggles):
    choice = choose_entry(namespace_of(source), source, EntryRule("my.py"))
    assert (choice.function, choice.kaggle_would_call) == (meant, kaggles)


@pytest.mark.parametrize(("function", "message"), [(None, "no agent"), ("x", "no function named")])
def test_a_file_with_no_such_function_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        choose_entry(namespace_of("x = 1"), "x = 1", EntryRule("my.py", function))


def test_what_a_candidate_uses_is_no_candidate():
    source = """
import functools
def in_a_list(obs, config): pass
def in_a_method(obs, config): pass
def in_a_partial(obs, config, depth=1): pass
def alone(obs, config): pass
class Tree:
    def roll_out(self): in_a_method(0, 0)
TEAM, deep = [in_a_list], functools.partial(in_a_partial, depth=3)
def best(obs, config): TEAM[0](Tree(), config)
another_name = best
"""
    assert candidates_in(namespace_of(source)) == ["alone", "deep", "best"]
