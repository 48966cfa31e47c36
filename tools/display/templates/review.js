const CLASSES = { 1: "win", 0: "draw", "-1": "loss" };
const stone = (ply) => (ply % 2 ? "stone second" : "stone");

function showColumns(game, ply) {
  byId("columns").replaceChildren();
  game.columns[ply].forEach(({ outcome, score, words }, column) => {
    const played = column === game.moves[ply] ? " played" : "";
    const cell = element(byId("columns"), "div", "", (CLASSES[outcome] ?? "") + played);
    element(cell, "div", column + game.firstColumn);
    element(cell, "b", score === null ? (words === "full" ? "-" : outcome === null ? "?" : "LDW"[outcome + 1]) : score > 0 ? `+${score}` : score);
    for (const line of words.split(/ (?=in)/)) element(cell, "div", line);
  });
}

function comment(game, ply) {
  const next = game.plies[ply];
  if (!next) return game.summary;
  const start = `Next, ${next.player} plays ${next.played}`;
  if (next.mistake) {
    const better = next.all_better.join(" or ") || "unknown";
    return `${start}: a mistake, turning a ${next.before} into a ${next.after}. Better: ${better}.`;
  }
  if (next.before === "unknown" || next.after === "unknown") return `${start}. Its worth is unknown.`;
  return `${start}, and it is still a ${next.after}.`;
}

function drawGraph(game, ply, go) {
  const svg = byId("graph"), left = 26, width = 420, step = (width - left) / game.outcomes.length;
  const x = (at) => left + (at + 0.5) * step;
  const y = (at) => 60 - 40 * game.outcomes[at] * (at % 2 ? -1 : 1);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width + 6} 120`);
  [["first", 20], ["line", 60], ["second", 100]].forEach(([colour, level]) => {
    shape(svg, "circle", { cx: 13, cy: level, r: 6, fill: `var(--${colour})` });
    shape(svg, "path", { d: `M${left} ${level}H${width}`, stroke: "var(--line)" });
  });
  let path = "";
  game.outcomes.forEach((outcome, at) => {
    if (outcome === null) {
      shape(svg, "rect", { x: x(at) - step / 2, width: step, height: 120, fill: "var(--line)", opacity: 0.6 });
    } else {
      path += `${at && game.outcomes[at - 1] !== null ? "L" : "M"}${x(at)} ${y(at)}h0`;
    }
  });
  shape(svg, "path", { d: path, fill: "none", stroke: "var(--ink)", "stroke-width": 2, "stroke-linecap": "round" });
  for (const { ply: at } of game.plies.filter((move) => move.mistake)) {
    shape(svg, "circle", { cx: x(at), cy: y(at), r: 4, fill: "var(--loss)" });
  }
  shape(svg, "path", { d: `M${x(ply)} 0V120`, stroke: "var(--ink)", "stroke-dasharray": "3 3" });
  svg.onclick = (event) => {
    const box = svg.getBoundingClientRect();
    go(Math.floor((((event.clientX - box.left) / box.width) * (width + 6) - left) / step));
  };
}

function showReview(game, ply, go) {
  byId("players").replaceChildren();
  element(byId("players"), "span", game.players[0], stone(0));
  byId("players").append(" against ");
  element(byId("players"), "span", game.players[1], stone(1));
  byId("summary").textContent = game.summary;
  byId("comment").textContent = comment(game, ply);
  byId("moves").replaceChildren();
  game.plies.forEach((move, at) => {
    const marks = [stone(at), move.mistake ? "mistake" : "", at === ply ? "current" : ""];
    const text = `${move.ply}: ${move.played}${move.mistake ? "??" : ""}`;
    element(byId("moves"), "button", text, marks.join(" ")).onclick = () => go(at);
  });
  showColumns(game, ply);
  drawGraph(game, ply, go);
}
