// Keeps the selections, and draws the view that they leave: the records that pass all of them.
let selected = [];

function redraw() {
  const rows = selected.reduce((left, selection) => rowsWhere(left, selection.test), held.rows);
  const view = {selections: selected, rows, bytes: sumOf(held.bytes, rows)};
  keepingFocus(() => {
    for (const draw of [drawSelectionBar, drawTotals, drawTimeCharts, drawClassCharts, drawRankings, drawRecordList]) {
      draw(view);
    }
    arrange();
    placeTabStops();
  });
}

function show(selections) {
  selected = selections;
  listed = firstListed;
  for (const list of document.querySelectorAll(".rows")) list.scrollTop = 0;
  redraw();
}

// A new stretch of time takes the place of the old one.
function narrow(...added) {
  const isReplaced = old => added.some(each => each.kind === old.kind && (each.kind === "time" || each.where === old.where));
  show([...selected.filter(old => !isReplaced(old)), ...added]);
}

function toggle(selection) {
  const others = selected.filter(each => each.kind !== selection.kind || each.where !== selection.where);
  show(others.length < selected.length ? others : [...selected, selection]);
}

loadRecords().then(() => {
  if (held.count === 0) return;
  prepareSelectionBar();
  prepareTotals();
  prepareRankings();
  prepareRecordList();
  rearrange = redraw;
  document.onkeydown = onKey;
  redraw();
}).catch(error => {
  document.getElementById("state").textContent = `only the overview works in this browser: ${error.message}`;
  throw error;
}).finally(() => document.body.dataset.ready = "");
