"""The live board, as a person uses it in Chromium: by mouse, on a phone, and by keyboard alone."""

import json
import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from connectx import Board, Position
from connectx.agents.rules.board import TICTACTOE
from connectx.tools.live_board.board_setup import setup_for
from connectx.tools.live_board.server import serving
from connectx.tools.positions.replay import Replay
from support import stones_on

expect.set_options(timeout=60_000)  # The first verdict on a board waits for the compiler.
STONES = ".grid .cell.first, .grid .cell.second"
RIGHTMOST = """
def agent(obs, config):
    return max(column for column in range(config.columns) if obs.board[column] == 0)
"""


class Person:
    """Does each thing by a click, or else with Tab, Enter and the other keys alone."""

    def __init__(self, page, by_keyboard):
        self.page = page
        self.by_keyboard = by_keyboard

    def tab_to(self, target):
        expect(target).to_be_visible()
        for _ in range(80):
            if target.evaluate("element => element === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {target}")

    def press(self, selector, index=0):
        target = self.page.locator(selector).nth(index)
        if self.by_keyboard:
            self.tab_to(target)
            self.page.keyboard.press("Enter")
        else:
            target.click()

    def choose(self, selector, index):
        target = self.page.locator(selector)
        if self.by_keyboard:
            self.tab_to(target)
            steps = index - target.evaluate("select => select.selectedIndex")
            for _ in range(abs(steps)):
                self.page.keyboard.press("ArrowDown" if steps > 0 else "ArrowUp")
        else:
            target.select_option(index=index)

    def go_to(self, moves):
        field = self.page.locator(".position")
        self.tab_to(field) if self.by_keyboard else field.click()
        self.page.keyboard.press("Control+a")
        self.page.keyboard.type(moves)
        self.press(".go")

    def copied(self, selector):
        self.press(selector)
        return self.page.evaluate("navigator.clipboard.readText()")

    def sees(self, stones):
        expect(self.page.locator(STONES)).to_have_count(stones)

    def reads(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)


@pytest.fixture
def open_board(browse):
    with ExitStack() as stack:

        def open_it(game=None, agents=(), board=Board(), width=1200, by_keyboard=False):  # noqa: B008
            link = stack.enter_context(serving(setup_for(game, agents, board, one_based=False)))
            return Person(browse(link, width), by_keyboard)

        yield open_it


def everywhere(test):
    ways = {"desktop": (1200, False), "phone": (390, False), "keyboard": (1200, True)}
    boards = {"7x6": Board(), "9x7": Board(7, 9, 5)}
    cases = [
        pytest.param(
            {"board": board, "width": width, "by_keyboard": by_keyboard}, id=f"{size} {way}"
        )
        for size, board in boards.items()
        for way, (width, by_keyboard) in ways.items()
    ]
    return pytest.mark.quick_cases(1)(pytest.mark.parametrize("how", cases)(test))


@everywhere
def test_playing_from_either_seat_or_any_position_with_undo(open_board, write, how):
    person = open_board(agents=[write("my.py", RIGHTMOST)], **how)
    board = how["board"]
    last = board.columns - 1
    person.press(".column", 2)
    person.sees(2)
    assert person.copied(".copy-moves") == f"2{last}"
    person.press(".undo")
    person.sees(0)

    person.go_to("0" + "10" * (board.inarow - 2))  # The agent is to move, and does not block.
    person.sees(2 * board.inarow - 2)
    person.press(".column", 0)
    person.reads(".status", "Red wins")
    assert person.page.locator(".grid .winning").count() == board.inarow
    person.press(".review")
    person.reads(".players", "Red wins on move")

    person.choose(".second-player", 0)
    person.choose(".first-player", 1)
    person.press(".new")
    person.sees(1)
    expected = Position.from_moves([last], board).observation()
    assert json.loads(person.copied(".copy-obs")).items() >= expected.items()
    person.go_to("99")
    person.reads(".error", "Move 1 is off the board")


@pytest.mark.slow
@everywhere
def test_watching_two_agents(open_board, write, how):
    leftmost = write("left.py", "def agent(obs): return obs.board.index(0)")
    person = open_board(agents=[write("right.py", RIGHTMOST), leftmost], **how)
    person.reads(".status", "Red wins")
    person.sees(2 * how["board"].inarow - 1)
    person.press(".new")
    person.press(".run")
    person.reads(".run", "Let the agent move")
    paused_at = stones_on(person.page)
    person.page.wait_for_timeout(800)
    assert stones_on(person.page) == paused_at


@everywhere
def test_stepping_branching_verdicts_and_advice(open_board, write, how):
    board = how["board"]
    row = list(range(2, board.inarow))  # Red lacks two stones, and both ends are open.
    moves = [column for column in row for _ in range(2)] + [board.inarow]
    person = open_board(moves, [write("my.py", RIGHTMOST)], **how)
    page = person.page
    person.sees(len(moves))
    expect(page.locator(".verdict")).to_have_text([re.compile(r"loses\sin 1")] * board.columns)
    person.reads(".status", f"my.py would play {board.columns - 1}")
    person.press(".back")
    expect(page.locator(".verdict").nth(board.inarow)).to_have_text(re.compile(r"wins\sin 2"))
    person.press(".start")
    person.press(".forward")
    person.sees(1)
    person.press(".column", 0)
    person.reads(".status", "leaves the game at move 2")
    assert person.copied(".copy-moves") == "20"
    person.press(".return")
    person.sees(1)
    page.keyboard.press("End")  # The button has gone, but the board has kept the focus.
    person.sees(len(moves))
    for key in ("Home", "ArrowRight", "ArrowRight", "ArrowLeft", "5", "5", "u"):
        page.keyboard.press(key)
    assert person.copied(".copy-moves") == "25"
    page.keyboard.press("b")
    person.reads(".ply", "Before move 2")
    grid = page.locator(".grid").bounding_box()
    assert grid["x"] + grid["width"] <= how["width"]


@everywhere
def test_a_mistake_is_explained_and_its_refutation_can_be_played(open_board, how):
    board = how["board"]
    moves = [0, 1] * (board.inarow - 1) + [5]  # Red passes up a win, and does not block.
    person = open_board(moves, **how)
    person.press(".back")
    person.reads(".comment", "A search of depth 1 sees the mistake")
    person.press(".refute")
    person.press(".end")
    person.reads(".status", "Yellow wins")
    person.press(".return")
    person.press(".back")
    person.press(".missed")
    person.reads(".status", "Red wins")


@pytest.mark.slow
@everywhere
def test_a_slow_agent_freezes_nothing_and_a_traceback_is_shown(open_board, write, how):
    source = """
        import os

        def agent(obs, config):
            column = obs.board.index(1) % config.columns
            while column == 0:
                pass
            if column == 1:
                raise KeyError("<b>no move</b>")
            if column == 2:
                os.abort()
            return 0
    """
    person = open_board(agents=[write("my.py", source)], **how)
    person.press(".column", 0)
    person.reads(".status", "my.py is thinking")
    person.press(".undo")
    person.press(".column", 1)
    person.reads(".error", "KeyError: '<b>no move</b>'")
    person.reads(".error", 'my.py", line 8')
    person.press(".undo")
    person.press(".column", 2)
    person.reads(".error", "SIGABRT")
    person.press(".undo")
    person.press(".column", 3)
    person.sees(2)


def test_markup_in_names_stays_text(open_board, write):
    names = "<img src=x onerror=alert(1)>", "</script><b>b"
    games = [Replay(names[0], Board(), [3, 3], names)] * 2
    page = open_board(games, [write(f"{names[0]}.py", RIGHTMOST)]).page
    expect(page.locator(".status")).to_contain_text(f"{names[0]}.py would play")
    assert names[1] in page.inner_text(".players")
    assert page.locator("img").count() == 0


@pytest.mark.slow
def test_a_board_without_gravity(open_board):
    person = open_board(agents=["dp"], board=TICTACTOE)
    person.press(".column", 0)
    person.sees(2)
    assert person.copied(".copy-moves") == "04"


def test_the_opening_explorer_counts_transpositions_and_mirror_images(open_board):
    won = [2, 3, 1, 3, 0, 3, 6, 3]  # By the second player.
    lines = [won, [1, 3, 2, 3, 2], [4, 3, 5, 3, 6, 3, 0, 3], [0, 0]]
    person = open_board([Replay(str(line), Board(), line) for line in lines])
    person.go_to("2313")
    rows = person.page.locator(".explorer tr")
    expect(rows.nth(1).locator("td")).to_have_text(["0", "2", "0", "0", "2", re.compile("loses")])
    expect(rows.nth(2).locator("td").nth(1)).to_have_text("1")
    rows.nth(1).click()
    expect(rows.nth(1).locator("td")).to_have_text(["3", "2", "2", "0", "0", re.compile("wins")])
