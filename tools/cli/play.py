"""Define the commands `play` and `show`, in which a person plays an agent or looks at games.

`show` and `play --web` open the live board. In the terminal, `_InteractiveGame.run` takes turns
until the game is over. On the person's turn it reads a move, or a request for a hint, to undo or to
quit.
"""

import secrets
from dataclasses import dataclass, field
from typing import Annotated

from typer import Argument, Option, Typer

from connectx.agents.dp.player import DynamicProgramming
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position
from connectx.tools.analysis.verdict import judge, ready_solver
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import draw
from connectx.tools.display.report import Diagram, Table
from connectx.tools.live_board.board_setup import PERSON, Setup, new_game, setup_for
from connectx.tools.live_board.show import show_in_browser
from connectx.tools.matches.agent_factory import AgentFactory, MoveFunction
from connectx.tools.matches.entrants import Entrant, enter, entry_lines
from connectx.tools.matches.referee import single_move
from connectx.tools.positions.notation import first_column, mover_symbol
from connectx.tools.runner.game_settings import GameSettings

app = Typer()

_HINT_SECONDS = 3.0


@dataclass
class _InteractiveGame:
    game_settings: GameSettings
    agent_name: str
    agent: MoveFunction
    person_seat: int
    first_column: int  # The number that the person sees for column 0.
    moves: list[int] = field(default_factory=list)
    is_abandoned: bool = False  # The person has quit, or the agent has forfeited.

    @property
    def position(self) -> Position:
        return Position.from_moves(self.moves, self.game_settings.board)

    @property
    def is_persons_turn(self) -> bool:
        return len(self.moves) % 2 == self.person_seat

    def run(self) -> None:
        while not self.position.is_over():
            if self.is_persons_turn:
                self._persons_turn()
            else:
                self._agents_turn()
            if self.is_abandoned:
                return
        if not self.position.is_lost():
            ending = "A draw."
        elif self.is_persons_turn:
            ending = f"{self.agent_name} wins."
        else:
            ending = "You win."
        draw([Diagram(self.position, first_column=self.first_column), ending])

    def _agents_turn(self) -> None:
        turn = single_move(
            self.game_settings, self.agent, self.position, lambda game, allowed: None
        )
        if "KeyboardInterrupt" in turn.detail:
            raise KeyboardInterrupt  # The referee took the person's Ctrl-C for the agent's error.
        if turn.forfeit:
            draw([f"{self.agent_name} forfeits, and you win: {turn.detail}"])
            self.is_abandoned = True
        else:
            self.moves += turn.moves
            draw([f"{self.agent_name} plays {turn.moves[0] + self.first_column}."])

    def _persons_turn(self) -> None:
        draw([Diagram(self.position, first_column=self.first_column)])
        answer = self._ask()
        legal = {str(move + self.first_column): move for move in self.position.legal_moves()}
        if answer in legal:
            self.moves.append(legal[answer])
        elif answer in ("h", "hint", "?"):
            self._hint()
        elif answer in ("u", "undo"):
            self._undo()
        elif answer in ("q", "quit", "exit"):
            self.is_abandoned = True
        else:
            draw([f"{answer!r} is not a legal move: choose from {', '.join(legal)}."])

    def _ask(self) -> str:
        symbol = mover_symbol(len(self.moves))
        place = "column" if self.game_settings.board.gravity else "cell"
        try:
            return input(f"You are {symbol}. A {place}, (h)int, (u)ndo or (q)uit: ").strip().lower()
        except EOFError:
            return "quit"

    def _undo(self) -> None:
        if len(self.moves) >= 2:
            del self.moves[-2:]  # The agent's reply goes too.
        else:
            draw(["There is nothing to undo."])

    def _hint(self) -> None:
        position = self.position
        offset = self.first_column
        if not position.board.gravity:
            draw([f"Hint: play {DynamicProgramming().choose(position, Clock()) + offset}."])
            return
        verdict = judge(position, ready_solver(position.board), _HINT_SECONDS, detail=True)
        rows = [[move + offset, verdict.column(move)["words"]] for move in position.legal_moves()]
        if good_moves := verdict.better_moves():
            hint = f"play {good_moves[0] + offset}."
        else:
            hint = f"too hard to solve yet; {position.sensible_move() + offset} looks sensible."
        draw([Table(["column", "for you"], rows), f"Hint: {hint}"])


@app.command()
def play(
    agent: Annotated[str | None, Argument(help="[default: champion; dp at tic-tac-toe]")] = None,
    *,
    second: Annotated[bool, Option("--second/--first", help="Your seat.")] = False,
    web: Annotated[bool, Option("--web", help="Play on a board in the browser.")] = False,
    port: flags.Port = 0,
    no_browser: flags.NoBrowser = False,
    seed: Annotated[int | None, Option(min=0, help="Makes the agent's choices repeatable.")] = None,
    one_based: flags.OneBased = False,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    game: flags.GameName = None,
) -> None:
    """Play against an agent, in the terminal or in the browser."""
    game_settings = GameSettings(flags.board_of(rows, columns, inarow, game))
    default_agent = "champion" if game_settings.board.gravity else "dp"
    loaded = enter(agent or default_agent, game_settings)
    draw(entry_lines([Entrant.of(loaded, loaded.name)]))
    if web:
        setup = Setup(
            games=[new_game(game_settings.board)],
            agents=[loaded],
            seats=(0, PERSON) if second else (PERSON, 0),
            one_based=one_based,
            seed=seed,
        )
        show_in_browser(setup, port=port, opens_browser=not no_browser)
        return
    seed = secrets.randbits(32) if seed is None else seed
    _InteractiveGame(
        game_settings=game_settings,
        agent_name=loaded.name,
        agent=AgentFactory(loaded.code).new_move_function(seed, game_settings.config),
        person_seat=1 if second else 0,
        first_column=first_column(one_based),
    ).run()


@app.command()
def show(
    game: Annotated[str | None, Argument(help="Any games that `analyze` reads.")] = None,
    *,
    agent: Annotated[
        list[str] | None,
        Option(metavar="SPEC", help="An agent to play or to ask. Give two to watch them play."),
    ] = None,
    port: flags.Port = 0,
    no_browser: flags.NoBrowser = False,
    one_based: flags.OneBased = False,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
) -> None:
    """Open a board in the browser, to step through games and ask the solver "what if"."""
    setup = setup_for(game, agent or [], flags.board_of(rows, columns, inarow), one_based)
    draw(entry_lines(Entrant.of(loaded, loaded.name) for loaded in setup.agents))
    show_in_browser(setup, port=port, opens_browser=not no_browser)
