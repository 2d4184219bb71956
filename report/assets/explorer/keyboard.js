// Tab stops once in the body of each table, and the arrow keys move within it. Escape goes back.
const pickersIn = node => [...node.querySelectorAll("tr:not([hidden]) .pick")];

function placeTabStops() {
  for (const body of document.querySelectorAll("tbody")) pickersIn(body)[0]?.setAttribute("tabindex", 0);
}

function neighbour(button, key) {
  const row = button.closest("tr"), rows = [...row.parentNode.rows].filter(each => !each.hidden);
  const across = {ArrowLeft: -1, ArrowRight: 1}[key];
  if (across) return pickersIn(row)[pickersIn(row).indexOf(button) + across];
  const place = rows.indexOf(row);
  const next = rows[{ArrowUp: place - 1, ArrowDown: place + 1, Home: 0, End: rows.length - 1}[key]];
  return next && (next.cells[button.closest("td").cellIndex].querySelector(".pick") ?? next.querySelector(".pick"));
}

function onKey(event) {
  if (event.key === "Escape" && event.target !== search) return show(selected.slice(0, -1));
  const next = event.target.matches(".pick") && !event.altKey && neighbour(event.target, event.key);
  if (!next) return;
  event.preventDefault();
  for (const stop of next.closest("tbody").querySelectorAll("[tabindex='0']")) stop.tabIndex = -1;
  next.tabIndex = 0;
  next.focus();
}

// Drawing replaces the element that has the focus, so its like in the same place gets it.
function keepingFocus(draw) {
  const focused = document.activeElement, home = focused.closest("[data-name], #selection");
  draw();
  if (!home || document.activeElement === focused) return;
  const alike = [...home.querySelectorAll(focused.localName)];
  (alike.find(each => each.textContent === focused.textContent) ?? alike[0])?.focus({preventScroll: true});
}
