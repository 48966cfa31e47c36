// The board of every page and notebook, as one ES module that makes no request of its own.
//
// `mountBoard(element, data, connection)` shows `data.games`. A saved page has no connection, and
// shows only what `data` holds. With one, the board asks Python for the solver's verdicts and for
// agents' moves: tools/live_board/session.py lists the requests. All text is set as text.
//
// A move is a column from 0, or a cell if there is no gravity. Here `ply` counts the stones shown,
// so it is the next move's index from 0.

const COLOURS = ["Red", "Yellow"];
const SEATS = ["first", "second"];
const OUTCOME_CLASSES = { 1: "win", 0: "draw", "-1": "loss" };
const PERSON = -1; // In place of an agent's index.
const WATCH_DELAY = 350; // The least milliseconds between the moves of two agents.

// ---- The rules ----

function landingCell({ rows, columns, gravity }, cells, move) {
  if (!gravity) return cells[move] === 0 ? move : -1;
  if (!(move >= 0 && move < columns)) return -1;
  let cell = (rows - 1) * columns + move;
  while (cell >= 0 && cells[cell]) cell -= columns;
  return Math.max(cell, -1);
}

// Returns the cells of every complete line through `last`.
function winningCells({ rows, columns, inarow }, cells, last) {
  const found = [];
  for (const [down, right] of [[0, 1], [1, 0], [1, 1], [1, -1]]) {
    const line = [last];
    for (const sign of [1, -1]) {
      let row = Math.floor(last / columns) + sign * down;
      let column = (last % columns) + sign * right;
      const isOnBoard = () => row >= 0 && row < rows && column >= 0 && column < columns;
      while (isOnBoard() && cells[row * columns + column] === cells[last]) {
        line.push(row * columns + column);
        row += sign * down;
        column += sign * right;
      }
    }
    if (line.length >= inarow) found.push(...line);
  }
  return found;
}

// Returns the position after `moves`. Throws an error that names the first illegal move.
function positionAfter(board, moves) {
  const position = { cells: Array(board.rows * board.columns).fill(0), last: -1, winning: [] };
  moves.forEach((move, ply) => {
    if (position.winning.length) throw new Error(`Move ${ply + 1} comes after the end of the game.`);
    position.last = landingCell(board, position.cells, move);
    if (position.last < 0) throw new Error(`Move ${ply + 1} is off the board, or has no room.`);
    position.cells[position.last] = 1 + (ply % 2);
    position.winning = winningCells(board, position.cells, position.last);
  });
  position.isOver = position.winning.length > 0 || !position.cells.includes(0);
  return position;
}

// Returns the moves that `games` played in the position after `moves`, the commonest first. Each has
// its results for the side that played it. Other orders of moves count, and so do mirror images.
function movesPlayedIn(games, board, moves) {
  const mirrored = (line) => line.map((move) => board.columns - 1 - move);
  const cellsAfter = (line) => stonesAfter(board, line).join("");
  const target = cellsAfter(moves);
  const found = new Map();
  for (const game of games) {
    const isSameBoard = JSON.stringify(game.board) === JSON.stringify(board);
    if (!isSameBoard || !board.gravity || game.moves.length <= moves.length) continue;
    const ways = [game.moves, mirrored(game.moves)];
    const line = ways.find((way) => cellsAfter(way.slice(0, moves.length)) === target);
    if (!line) continue;
    const move = line[moves.length];
    const row = found.get(move) ?? { move, games: 0, win: 0, draw: 0, loss: 0 };
    row.games += 1;
    if (game.outcome !== null) row[OUTCOME_CLASSES[moves.length % 2 ? -game.outcome : game.outcome]] += 1;
    found.set(move, row);
  }
  return [...found.values()].sort((one, other) => other.games - one.games);
}

// Returns the cells after legal `moves`. It is quicker than `positionAfter`.
function stonesAfter(board, moves) {
  const cells = Array(board.rows * board.columns).fill(0);
  moves.forEach((move, ply) => (cells[landingCell(board, cells, move)] = 1 + (ply % 2)));
  return cells;
}

// These two follow tools/positions/notation.py.
function formatMoves(moves, firstColumn) {
  const numbers = moves.map((move) => move + firstColumn);
  if (numbers.every((number) => number < 10)) return numbers.join("");
  return numbers.length === 1 ? `${numbers[0]},` : numbers.join(",");
}

function parseMoves(text, firstColumn) {
  if (!/^[\d\s,]*$/.test(text)) throw new Error("Moves are columns, such as 3342 or 3,3,4,2.");
  const numbers = text.match(/[\s,]/.test(text.trim()) ? /\d+/g : /\d/g) ?? [];
  return numbers.map((number) => Number(number) - firstColumn);
}

// ---- Making elements ----

function add(parent, tag, className = "", text = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.className = className;
  node.textContent = text;
  return node;
}

function addButton(parent, className, text, onClick) {
  const button = add(parent, "button", className, text);
  button.type = "button";
  button.onclick = onClick;
  return button;
}

function addSelect(parent, className, label, options, onChange) {
  const select = add(add(parent, "label", "", label), "select", className);
  select.autocomplete = "off";
  for (const [value, text] of options) add(select, "option", "", text).value = value;
  select.onchange = () => onChange(Number(select.value));
  return select;
}

function addShape(parent, name, attributes) {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", name));
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

// Draws who wins with best play after each move, and calls `go` with the ply that is clicked.
function drawGraph(parent, review, ply, go) {
  const left = 26;
  const width = 420;
  const step = (width - left - 6) / review.outcomes.length;
  const x = (index) => left + (index + 0.5) * step;
  const y = (index) => 45 - 32 * review.outcomes[index] * (index % 2 ? -1 : 1);
  const svg = addShape(parent, "svg", { viewBox: `0 0 ${width} 90`, role: "img" });
  svg.setAttribute("aria-label", "Who wins with best play, after each move");
  for (const [colour, level] of [["first", 13], ["line", 45], ["second", 77]]) {
    addShape(svg, "circle", { cx: 13, cy: level, r: 6, fill: `var(--${colour})` });
    addShape(svg, "path", { d: `M${left} ${level}H${width - 6}`, stroke: "var(--line)" });
  }
  let path = "";
  review.outcomes.forEach((outcome, index) => {
    if (outcome === null) {
      addShape(svg, "rect", { x: x(index) - step / 2, width: step, height: 90, fill: "var(--line)" });
    } else {
      const continues = index > 0 && review.outcomes[index - 1] !== null;
      path += `${continues ? "L" : "M"}${x(index)} ${y(index)}h0`;
    }
  });
  addShape(svg, "path", { d: path, fill: "none", stroke: "var(--ink)", "stroke-width": 2 });
  review.moves.forEach(({ mark }, index) => {
    if (mark === "??") addShape(svg, "circle", { cx: x(index), cy: y(index), r: 4, fill: "var(--loss)" });
  });
  addShape(svg, "path", { d: `M${x(ply)} 0V90`, stroke: "var(--ink)", "stroke-dasharray": "3 3" });
  svg.onclick = (event) => {
    const box = svg.getBoundingClientRect();
    go(Math.floor((((event.clientX - box.left) / box.width) * width - left) / step));
  };
}

// ---- The board ----

class Board {
  constructor(element, data, connection) {
    this.data = data;
    this.connection = connection;
    this.firstColumn = data.firstColumn ?? 0;
    this.agents = data.agents ?? [];
    this.seats = [...(data.seats ?? [PERSON, PERSON])];
    this.adviser = data.adviser ?? PERSON;
    this.showsVerdicts = true;
    this.requests = {}; // The latest of each kind. Answers to earlier ones are ignored.
    this.requestCount = 0;
    this.onNavigation = () => {};
    this.root = add(element, "div", "connectx-board");
    this.root.tabIndex = -1; // A click anywhere in it then gives it the keys.
    this.root.dataset.lmSuppressShortcuts = "true"; // JupyterLab would take them.
    this.root.onkeydown = (event) => this.handleKey(event);
    this.addElements();
    this.openGame(0, undefined, { running: true });
  }

  get game() {
    return this.data.games[this.gameIndex];
  }

  // The number of moves that the line on the board shares with the game.
  get shared() {
    const index = this.line.findIndex((move, ply) => move !== this.game.moves[ply]);
    return index < 0 ? this.line.length : index;
  }

  get isOffGame() {
    return this.line.length !== this.game.moves.length || this.shared < this.line.length;
  }

  // ---- What a person can do ----

  openGame(index, ply, { running = false } = {}) {
    this.gameIndex = index;
    this.line = [...this.game.moves];
    this.addMoveButtons();
    if (this.connection && !this.game.review && this.game.moves.length && this.game.board.gravity) {
      const game = this.game;
      this.ask("review", { game: game.source ?? index, moves: game.moves }, (answer) => Object.assign(game, answer));
    }
    this.go(ply ?? this.game.opensAt ?? 0, { running });
  }

  // Shows so many moves of the line. Agents take their turns only while `running`.
  go(ply, { running = false } = {}) {
    this.ply = Math.max(0, Math.min(ply, this.line.length));
    this.moves = this.line.slice(0, this.ply);
    this.position = positionAfter(this.game.board, this.moves);
    this.running = running && !this.position.isOver;
    this.error = "";
    const games = this.data.games.filter((game) => game.source === undefined);
    this.explored = games.length > 1 && this.connection ? movesPlayedIn(games, this.game.board, this.moves) : [];
    this.askAboutPosition();
    this.draw();
    this.onNavigation();
  }

  play(move) {
    if (this.position.isOver || landingCell(this.game.board, this.position.cells, move) < 0) return;
    const moves = [...this.moves, move];
    if (moves.every((item, ply) => item === this.game.moves[ply])) this.line = [...this.game.moves];
    else if (this.line[this.ply] !== move) this.line = moves;
    this.go(this.ply + 1, { running: true });
  }

  playByHand(move) {
    if (!this.isAgentsTurn()) this.play(move);
  }

  // Takes back moves until it is a person's turn again.
  undo() {
    let ply = this.ply - 1;
    if (this.seats[ply % 2] !== PERSON && this.seats.includes(PERSON)) ply -= 1;
    if (ply < 0) return;
    if (this.isOffGame) this.line = this.line.slice(0, ply);
    if (this.shared === this.line.length) this.line = [...this.game.moves];
    this.go(ply);
  }

  backToGame() {
    const ply = this.shared;
    this.line = [...this.game.moves];
    this.go(ply);
  }

  // Adds the line on the board to the list of games. Python knows it by the game that it came from.
  reviewLine() {
    const title = `Your line ${formatMoves(this.line, this.firstColumn)}`;
    const source = this.game.source ?? this.gameIndex;
    const game = { board: this.game.board, players: COLOURS, moves: this.line, result: "Reviewing" };
    const count = this.data.games.push({ ...game, title, source });
    add(this.gameList, "option", "", `${count}. ${title}`).value = count - 1;
    this.gameList.parentNode.hidden = false;
    this.openGame(count - 1, this.ply);
  }

  // Puts a line that starts here on the board, and shows its first move.
  showLine(moves) {
    this.line = [...this.moves, ...moves];
    this.go(this.ply + 1);
  }

  setPosition(text) {
    try {
      const moves = parseMoves(text, this.firstColumn);
      positionAfter(this.game.board, moves);
      this.line = moves;
      this.go(moves.length, { running: true });
    } catch (error) {
      this.error = error.message;
      this.draw();
    }
  }

  // The text also stays in its field, since a browser may refuse the clipboard.
  async copy(text) {
    this.copied.hidden = false;
    this.copied.value = text;
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      this.copied.select();
    }
  }

  observation() {
    const mark = 1 + (this.ply % 2);
    return JSON.stringify({ board: this.position.cells, mark, step: this.ply, remainingOverageTime: 60 });
  }

  handleKey(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.target.matches("select, textarea, input[type=text]")) return;
    const plies = { ArrowLeft: this.ply - 1, ArrowRight: this.ply + 1, Home: 0, End: Infinity };
    if (Object.hasOwn(plies, event.key)) this.go(plies[event.key]);
    else if (/^\d$/.test(event.key)) this.playByHand(Number(event.key) - this.firstColumn);
    else if (event.key === "u") this.undo();
    else if (event.key === "b" && this.isOffGame && this.game.moves.length) this.backToGame();
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  // ---- Asking Python ----

  ask(kind, values, onAnswer) {
    const id = ++this.requestCount;
    this.requests[kind] = { id, onAnswer };
    this.connection.send({ kind, id, ...values });
  }

  receive({ kind, id, error, ...answer }) {
    const request = this.requests[kind];
    if (request?.id !== id) return;
    if (error) {
      this.error = error;
      if (kind === "move") this.running = false;
      if (kind === "advice") this.advice = { failed: true };
    } else {
      request.onAnswer(answer);
    }
    this.draw();
  }

  disconnect() {
    this.connection = null;
    this.root.classList.add("disconnected");
    this.go(this.ply);
  }

  isAgentsTurn() {
    return Boolean(this.connection) && this.running && this.seats[this.ply % 2] !== PERSON;
  }

  askAboutPosition() {
    this.requests = { review: this.requests.review };
    this.verdicts = this.ply <= this.shared ? this.game.review?.verdicts[this.ply] : undefined;
    this.advice = undefined;
    if (!this.connection || this.position.isOver) return;
    const here = { game: this.game.source ?? this.gameIndex, moves: this.moves };
    if (this.showsVerdicts && this.game.board.gravity) {
      this.verdicts = undefined;
      this.ask("verdicts", here, ({ columns }) => (this.verdicts = columns));
    }
    if (this.isAgentsTurn()) {
      const earliest = Date.now() + (this.seats.includes(PERSON) ? 0 : WATCH_DELAY);
      this.ask("move", { ...here, agent: this.seats[this.ply % 2] }, ({ move }) => {
        const request = this.requests.move;
        setTimeout(() => this.requests.move === request && this.play(move), earliest - Date.now());
      });
    } else if (this.adviser !== PERSON) {
      this.advice = { isPending: true };
      this.ask("advice", { ...here, agent: this.adviser }, (answer) => (this.advice = answer));
    }
  }

  // ---- Elements. They are made once and then updated, so that the focus stays where it is. ----

  addElements() {
    const games = this.data.games.map((game, index) => [index, `${index + 1}. ${game.title}`]);
    const header = add(this.root, "div", "header");
    this.gameList = addSelect(header, "games", "Game", games, (index) => this.openGame(index));
    this.gameList.parentNode.hidden = games.length < 2;
    if (this.data.examples?.length) {
      const examples = add(header, "div", "examples buttons", "Examples:");
      for (const { text, game, ply } of this.data.examples) {
        addButton(examples, "", text, () => this.openGame(game, ply));
      }
    }
    this.players = add(header, "p", "players");
    const panels = add(this.root, "div", "panels");
    const table = add(panels, "div", "table");
    this.grid = add(table, "div", "grid");
    this.addSteps(add(table, "div", "steps"));
    const side = add(panels, "div", "side");
    this.status = add(side, "p", "status");
    this.status.setAttribute("aria-live", "polite");
    this.comment = add(side, "p", "comment");
    this.comment.setAttribute("aria-live", "polite");
    this.errorText = add(side, "pre", "error");
    this.errorText.setAttribute("role", "alert");
    this.addActions(add(side, "div", "buttons"));
    if (this.connection) this.addLiveControls(add(side, "div", "live"));
    this.explorer = add(side, "table", "explorer");
    this.graph = add(side, "div", "graph");
    this.moveList = add(side, "div", "moves");
    this.addCopying(side);
    this.addLegend(add(side, "div", "legend"));
  }

  addSteps(parent) {
    const addStep = (name, text, label, target) => {
      addButton(parent, name, text, () => this.go(target())).setAttribute("aria-label", label);
    };
    addStep("start", "|<", "First position", () => 0);
    addStep("back", "<", "Back one move", () => this.ply - 1);
    this.plyText = add(parent, "output", "ply");
    addStep("forward", ">", "Forward one move", () => this.ply + 1);
    addStep("end", ">|", "Last position", () => Infinity);
  }

  addActions(parent) {
    this.refute = addButton(parent, "refute", "Show how it is punished", () => {
      this.showLine([this.line[this.ply], ...this.reviewedMove().refutation]);
    });
    this.missed = addButton(parent, "missed", "Show the missed win", () => {
      this.showLine(this.reviewedMove().missedWin);
    });
    this.returnButton = addButton(parent, "return", "Back to the game", () => this.backToGame());
    addButton(parent, "undo", "Undo", () => this.undo());
    if (!this.connection) return;
    addButton(parent, "new", "New game", () => this.setPosition(""));
    this.reviewButton = addButton(parent, "review", "Find the mistakes", () => this.reviewLine());
    this.runButton = addButton(parent, "run", "", () => this.go(this.ply, { running: !this.running }));
  }

  addLiveControls(parent) {
    const agents = this.agents.map((name, index) => [index, name]);
    if (agents.length) {
      COLOURS.forEach((colour, seat) => {
        addSelect(parent, `${SEATS[seat]}-player`, colour, [[PERSON, "You"], ...agents], (agent) => {
          this.seats[seat] = agent;
          this.go(this.ply, { running: true });
        }).value = this.seats[seat];
      });
      addSelect(parent, "adviser", "Show the move of", [[PERSON, "Nobody"], ...agents], (agent) => {
        this.adviser = agent;
        this.go(this.ply, { running: this.running });
      }).value = this.adviser;
    }
    const label = add(parent, "label", "check");
    const box = add(label, "input", "show-verdicts");
    Object.assign(box, { type: "checkbox", checked: true, autocomplete: "off" });
    label.append("The solver's verdicts");
    box.onchange = () => {
      this.showsVerdicts = box.checked;
      this.go(this.ply, { running: this.running });
    };
  }

  addCopying(parent) {
    const buttons = add(parent, "div", "buttons");
    addButton(buttons, "copy-moves", "Copy moves", () => this.copy(formatMoves(this.moves, this.firstColumn)));
    addButton(buttons, "copy-obs", "Copy obs", () => this.copy(this.observation()));
    const field = add(buttons, "input", "position");
    Object.assign(field, { type: "text", placeholder: "3342", autocomplete: "off" });
    field.setAttribute("aria-label", "Go to the position after these moves");
    field.onkeydown = (event) => {
      if (event.key === "Enter") this.setPosition(field.value);
    };
    addButton(buttons, "go", "Go", () => this.setPosition(field.value));
    this.copied = add(parent, "textarea", "copied");
    Object.assign(this.copied, { readOnly: true, hidden: true });
    this.copied.setAttribute("aria-label", "The copied text");
  }

  addLegend(parent) {
    const addEntry = (className, sign, text) => {
      const entry = add(parent, "span");
      add(entry, "span", className, sign);
      entry.append(text);
    };
    addEntry("cell first last", "", "the last move");
    addEntry("cell next first-next", "", "the next");
    addEntry("cell first winning", "", "the winning line");
    if (this.agents.length) addEntry("sign", "▲", "the agent's choice");
    if (this.connection || this.data.games[0].review) {
      addEntry("sign loss", "??", "a mistake: the outcome gets worse");
      addEntry("sign", "?!", "a blunder that changes no outcome");
      add(parent, "span", "", "Verdicts are for the side to move. “Wins in 3” counts its own stones, and ? is not solved.");
    }
    add(parent, "span", "", "Keys, on the board: ← → Home End step, a digit plays, U undoes, B goes back to the game.");
  }

  // With gravity each column is a button, and otherwise each cell is.
  addMoveButtons() {
    const { rows, columns, gravity } = this.game.board;
    const shape = `${rows} ${columns} ${gravity}`;
    if (shape === this.shape) return;
    this.shape = shape;
    this.grid.replaceChildren();
    this.grid.style.setProperty("--columns", columns);
    this.grid.style.setProperty("--rows", rows);
    this.cells = [];
    this.moveButtons = Array.from({ length: gravity ? columns : rows * columns }, (_, move) => {
      const button = addButton(this.grid, "column", "", () => this.playByHand(move));
      const frame = add(button, "span", "frame");
      for (let row = 0; row < (gravity ? rows : 1); row++) {
        this.cells[row * columns + move] = add(frame, "span");
      }
      return { button, number: add(button, "b"), verdict: gravity && add(button, "span") };
    });
  }

  // ---- Drawing ----

  // What the review says of the move that comes next, if that is a move of the game.
  reviewedMove() {
    return this.ply < this.shared ? this.game.review?.moves[this.ply] : undefined;
  }

  draw() {
    const focused = this.root.getRootNode().activeElement;
    const hadFocus = this.root.contains(focused);
    this.drawCells();
    this.drawColumns();
    this.drawWords();
    this.drawMoveList();
    this.drawExplorer();
    this.gameList.value = this.gameIndex;
    this.refute.hidden = !this.reviewedMove()?.refutation.length;
    this.missed.hidden = !this.reviewedMove()?.missedWin.length;
    this.returnButton.hidden = !this.isOffGame || !this.game.moves.length;
    if (this.runButton) {
      const canReview = this.connection && this.game.board.gravity && this.line.length > 0;
      this.reviewButton.hidden = !canReview || !this.isOffGame;
      const agentCanMove = this.seats[this.ply % 2] !== PERSON && !this.position.isOver;
      this.runButton.hidden = !agentCanMove || !this.connection;
      this.runButton.textContent = this.running ? "Pause" : "Let the agent move";
    }
    this.graph.replaceChildren();
    if (this.game.review) {
      add(this.graph, "span", "", "Who wins with best play (grey: not solved)");
      drawGraph(this.graph, this.game.review, Math.min(this.ply, this.shared), (ply) => {
        this.line = [...this.game.moves];
        this.go(ply);
      });
    }
    if (hadFocus && (focused.hidden || !focused.isConnected)) this.root.focus({ preventScroll: true });
  }

  drawCells() {
    const { cells, last, winning } = this.position;
    const next = this.ply < this.line.length ? landingCell(this.game.board, cells, this.line[this.ply]) : -1;
    cells.forEach((mark, index) => {
      const cell = this.cells[index];
      cell.className = `cell ${SEATS[mark - 1] ?? ""}`;
      cell.classList.toggle("last", index === last);
      cell.classList.toggle("winning", winning.includes(index));
      if (index === next) cell.classList.add("next", `${SEATS[this.ply % 2]}-next`);
    });
  }

  drawColumns() {
    const isShown = this.showsVerdicts && !this.position.isOver;
    const isSolving = isShown && Boolean(this.connection);
    this.grid.classList.toggle("with-verdicts", Boolean(this.connection || this.game.review));
    this.moveButtons.forEach(({ button, number, verdict }, move) => {
      const known = isShown ? this.verdicts?.[move] : undefined;
      const words = known?.words ?? (isSolving ? "…" : "");
      const isAdvised = this.advice?.move === move;
      number.textContent = `${isAdvised ? "▲" : ""}${move + this.firstColumn}`;
      if (verdict) {
        verdict.textContent = words === "unknown" ? "?" : words.replace(" in ", "\nin ");
        verdict.className = `verdict ${OUTCOME_CLASSES[known?.outcome] ?? ""}`;
      }
      const stones = this.position.cells.filter((mark, cell) => mark && this.cells[cell].closest("button") === button);
      const fromBottom = stones.reverse().map((mark) => COLOURS[mark - 1]).join(", ") || "empty";
      button.setAttribute("aria-label", `Play ${move + this.firstColumn}. ${fromBottom}. ${words}`);
    });
  }

  drawWords() {
    const { players, moves, review, result } = this.game;
    this.players.replaceChildren();
    if (moves.length || review) {
      add(this.players, "b", "stone first", players[0]);
      this.players.append(" against ");
      add(this.players, "b", "stone second", players[1]);
      this.players.append(`. ${review?.summary ?? `${result}.`}`);
    }
    const isAtEnd = this.ply === this.line.length;
    this.plyText.textContent = isAtEnd && this.ply ? `After move ${this.ply}` : `Before move ${this.ply + 1}`;
    this.status.textContent = this.statusText();
    this.comment.textContent = this.reviewedMove()?.comment ?? "";
    this.errorText.textContent = this.error;
    this.errorText.hidden = !this.error;
  }

  statusText() {
    const mover = this.ply % 2;
    const sentences = [];
    if (this.position.winning.length) sentences.push(`${COLOURS[1 - mover]} wins.`);
    else if (this.position.isOver) sentences.push("A draw.");
    else if (this.game.isForfeited && !this.isOffGame && this.ply === this.line.length) sentences.push(`${this.game.result}.`);
    else if (this.isAgentsTurn()) sentences.push(`${this.agents[this.seats[mover]]} is thinking…`);
    else sentences.push(`${COLOURS[mover]} to move.`);
    const adviser = this.agents[this.adviser];
    if (this.advice?.isPending) sentences.push(`Asking ${adviser}…`);
    if (this.advice?.move >= 0) sentences.push(`${adviser} would play ${this.advice.move + this.firstColumn}.`);
    if (this.isOffGame && this.game.moves.length) {
      sentences.push(`This line leaves the game at move ${this.shared + 1}.`);
    }
    if (this.root.classList.contains("disconnected")) {
      sentences.push("Python has stopped, so there are no verdicts and no agents.");
    }
    return sentences.join(" ");
  }

  drawExplorer() {
    this.explorer.replaceChildren();
    this.explorer.hidden = !this.explored.length;
    const header = add(this.explorer, "tr");
    for (const name of ["Played here", "Games", "Won", "Drawn", "Lost", "Solver"]) add(header, "th", "", name);
    for (const { move, games, win, draw, loss } of this.explored) {
      const row = add(this.explorer, "tr");
      const verdict = this.showsVerdicts ? this.verdicts?.[move]?.words : "";
      for (const value of [move + this.firstColumn, games, win, draw, loss, verdict ?? "…"]) add(row, "td", "", value);
      row.onclick = () => this.playByHand(move);
    }
  }

  drawMoveList() {
    const buttons = this.moveList.children;
    while (buttons.length > this.line.length) this.moveList.lastChild.remove();
    while (buttons.length < this.line.length) {
      const ply = buttons.length;
      const button = addButton(this.moveList, "", "", () => {
        this.go(ply);
        this.status.scrollIntoView({ block: "nearest" }); // On a phone, the board may cover it.
      });
      button.tabIndex = -1; // The arrow keys reach these.
    }
    const shared = this.shared;
    this.line.forEach((move, ply) => {
      const mark = (ply < shared && this.game.review?.moves[ply].mark) || "";
      buttons[ply].textContent = `${ply + 1}: ${move + this.firstColumn}${mark}`;
      buttons[ply].className = `stone ${SEATS[ply % 2]}`;
      buttons[ply].classList.toggle("mistake", mark === "??");
      buttons[ply].classList.toggle("branch", ply >= shared && this.game.moves.length > 0);
      buttons[ply].classList.toggle("current", ply === this.ply);
    });
  }
}

// Keeps the game and the move in the address, so that Back and a reload show what was there.
function followAddress(board) {
  const address = () => `#game=${board.gameIndex + 1}&move=${Math.min(board.ply, board.shared) + 1}`;
  let recordedGame = 0;
  function openAddress() {
    const [, game, move] = location.hash.match(/^#game=(\d+)&move=(\d+)$/) ?? [];
    const isKnown = Boolean(board.data.games[game - 1]);
    recordedGame = isKnown ? game - 1 : 0;
    board.openGame(recordedGame, isKnown ? move - 1 : undefined);
  }
  if (location.hash) openAddress();
  addEventListener("popstate", openAddress);
  board.onNavigation = () => {
    if (board.gameIndex !== recordedGame) history.pushState(null, "", address());
    else if (location.hash !== address()) history.replaceState(null, "", address());
    recordedGame = board.gameIndex;
  };
}

// `connection` has `send(request)`. Pass each answer to the returned board's `receive`.
export function mountBoard(element, data, connection = null) {
  const board = new Board(element, data, connection);
  const isWholePage = element.matches("main > *") && window.top === window && !data.stillClass;
  if (isWholePage && data.games[0].moves.length) followAddress(board);
  return board;
}

// This is what anywidget calls in a notebook. One widget may have several views.
export default {
  render({ model, el }) {
    const data = structuredClone(model.get("data"));
    const view = Math.random().toString(36).slice(2);
    const board = mountBoard(el, data, { send: (request) => model.send({ ...request, view }) });
    const receive = (answer) => answer.view === view && board.receive(answer);
    model.on("msg:custom", receive);
    // The picture is for a saved notebook, where this code does not run.
    add(el, "style", "", `.${data.stillClass} { display: none; }`);
    return () => {
      model.off("msg:custom", receive);
      model.send({ kind: "close", view });
    };
  },
};
