"use strict";
const byId = (id) => document.getElementById(id);

function shape(parent, name, attributes) {
  const node = document.createElementNS(parent.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return parent.appendChild(node);
}

function element(parent, name, text, className = "") {
  const node = parent.appendChild(document.createElement(name));
  node.textContent = text;
  node.className = className;
  return node;
}

function drawBoard({ rows, columns, gravity }, moves) {
  const svg = byId("board"), cells = Array(rows * columns).fill(0);
  let last = -1;
  moves.forEach((move, ply) => {
    last = gravity ? (rows - 1) * columns + move : move;
    while (cells[last]) last -= columns;
    cells[last] = 1 + (ply % 2);
  });
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${columns} ${rows}`);
  shape(svg, "rect", { width: columns, height: rows, rx: 0.15, fill: "var(--frame)" });
  cells.forEach((mark, cell) => {
    const centre = { cx: (cell % columns) + 0.5, cy: Math.floor(cell / columns) + 0.5 };
    const fill = `var(--${["paper", "first", "second"][mark]})`;
    shape(svg, "circle", { ...centre, r: 0.41, fill, "data-mark": mark });
    if (cell === last) shape(svg, "circle", { ...centre, r: 0.09, fill: "#1d2330" });
  });
}

// Wires the list of games, the buttons and the keys.
function startViewer(games, label, onShow = () => {}) {
  const list = byId("games");
  let ply = 0;
  function go(target) {
    const game = games[list.selectedIndex];
    ply = Math.max(0, Math.min(target, game.moves.length));
    drawBoard(game.board, game.moves.slice(0, ply));
    byId("ply").textContent = `Move ${ply} of ${game.moves.length}`;
    onShow(game, ply, go);
  }
  const steps = { start: -Infinity, back: -1, forward: 1, end: Infinity };
  const keys = { Home: "start", ArrowLeft: "back", ArrowRight: "forward", End: "end" };
  for (const [id, step] of Object.entries(steps)) byId(id).onclick = () => go(ply + step);
  document.onkeydown = (event) => {
    if (!(event.key in keys) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    go(ply + steps[keys[event.key]]);
  };
  for (const game of games) element(list, "option", label(game));
  list.hidden = games.length < 2;
  list.onchange = () => go(games[list.selectedIndex].opensAt ?? 0);
  list.onchange();
}
