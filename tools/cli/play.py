"""play: a person against an agent."""

import secrets
from dataclasses import dataclass, field
from typing import Annotated

from typer import Argument, Option, Typer

from connectx.agents.dp.player import DynamicProgramming
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position
from connectx.tools.analysis.review import judge, ready_solver
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import draw
from connectx.tools.display.report import Diagram, Table
from connectx.tools.matches.agent_factory import AgentFactory, MoveFunction
from connectx.tools.matches.entrants import Entrant, enter, entry_lines
from connectx.tools.matches.referee import single_move
from connectx.tools.runner.game_settings import GameSettings

app = Typer()

_HINT_SECONDS = 3.0


@dataclass
class _Sitting:
    rules: GameSettings
    name: str
    mover: MoveFunction
    seat: int  # The person's.
    first_column: int
    moves: list[int] = field(default_factory=list)

    @property
    def position(self) -> Position:
        return Position.from_moves(self.moves, self.rules.board)

    def run(self) -> None:
        goes_on = True
        while goes_on and not self.position.is_over():
            is_persons_turn = len(self.moves) % 2 == self.seat
            goes_on = self._persons_turn() if is_persons_turn else self._agents_turn()
        if self.position.is_over():
            winner = f"{self.name} wins." if len(self.moves) % 2 == self.seat else "You win."
            ending = winner if self.position.is_lost() else "A draw."
            draw([Diagram(self.position, "", self.first_column), ending])

    def _agents_turn(self) -> bool:
        turn = single_move(self.rules, self.mover, self.position, lambda game, allowed: None)
        if "KeyboardInterrupt" in turn.detail:
            raise KeyboardInterrupt
        if turn.forfeit:
            draw([f"{self.name} forfeits, and you win: {turn.detail}"])
            return False
        self.moves += turn.moves
        draw([f"{self.name} plays {turn.moves[0] + self.first_column}."])
        return True

    def _persons_turn(self) -> bool:
        draw([Diagram(self.position, "", self.first_column)])
        place = "column" if self.rules.board.gravity else "cell"
        try:
            answer = input(f"You are {'XO'[self.seat]}. A {place}, (h)int, (u)ndo or (q)uit: ")
        except EOFError:
            answer = "q"
        answer = answer.strip().lower()
        legal = {str(move + self.first_column): move for move in self.position.legal_moves()}
        if answer in legal:
            self.moves.append(legal[answer])
        elif answer in ("h", "hint", "?"):
            self._hint()
        elif answer in ("u", "undo") and len(self.moves) >= 2:
            del self.moves[-2:]
        elif answer in ("u", "undo"):
            draw(["There is nothing to undo."])
        elif answer not in ("q", "quit", "exit"):
            draw([f"{answer!r} is not a legal move: choose from {', '.join(legal)}."])
        return answer not in ("q", "quit", "exit")

    def _hint(self) -> None:
        position, first = self.position, self.first_column
        if not position.board.gravity:
            draw([f"Hint: play {DynamicProgramming().choose(position, Clock()) + first}."])
            return
        verdict = judge(position, ready_solver(position.board), _HINT_SECONDS, detail=True)
        rows = [[move + first, verdict.column(move)["words"]] for move in position.legal_moves()]
        better = verdict.better_moves()
        guess = f"too hard to solve yet; {position.sensible_move() + first} looks sensible."
        draw(
            [
                Table(["column", "for you"], rows),
                f"Hint: {f'play {better[0] + first}.' if better else guess}",
            ]
        )


@app.command()
def play(
    agent: Annotated[str | None, Argument(help="[default: champion; dp at tic-tac-toe]")] = None,
    second: Annotated[bool, Option("--second/--first", help="Your seat.")] = False,
    seed: Annotated[int | None, Option(min=0, help="Makes the agent's choices repeatable.")] = None,
    one_based: flags.OneBased = False,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    game: flags.GameName = None,
) -> None:
    """Play against an agent in the terminal."""
    rules = GameSettings(flags.board_of(rows, columns, inarow, game))
    loaded = enter(agent or ("champion" if rules.board.gravity else "dp"), rules)
    draw(entry_lines([Entrant.of(loaded, loaded.name)]))
    seed = secrets.randbits(32) if seed is None else seed
    mover = AgentFactory(loaded.code).mover(seed, rules.config)
    _Sitting(rules, loaded.name, mover, int(second), int(one_based)).run()
