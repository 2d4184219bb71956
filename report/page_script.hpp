#pragma once

#include <string_view>

namespace flowtab::report {

// The page is whole without this. `arrange` runs again when the live page has a new body.
constexpr std::string_view table_script = R"js(
"use strict";
const search = document.getElementById("search"), orders = new Map();
const words = new Intl.Collator("en", {numeric: true});
const scales = {k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15, m: 1e-3};
function amount(text) {
  const [, digits, prefix] = text.replaceAll(",", "").match(/([\d.]+) ?([kMGTPm])?/) || [];
  return digits ? Number(digits) * (scales[prefix] || 1) : -1;
}
function arrange() {
  const wanted = search.value.trim().toLowerCase();
  for (const section of document.querySelectorAll("section[data-name]")) {
    const name = section.dataset.name, body = section.querySelector("tbody"), order = orders.get(name);
    const rows = [...body.rows];
    section.querySelectorAll("th").forEach((head, column) => {
      const numeric = head.className !== "l", chosen = order?.column === column;
      head.tabIndex = 0;
      head.ariaSort = !chosen ? null : order.sign > 0 ? "ascending" : "descending";
      head.onclick = () => {
        orders.set(name, {column, sign: chosen ? -order.sign : numeric ? -1 : 1});
        arrange();
      };
      head.onkeydown = event => event.key === "Enter" && head.click();
      if (!chosen) return;
      const text = row => row.cells[column].textContent;
      rows.sort((a, b) => order.sign *
        (numeric ? amount(text(a)) - amount(text(b)) : words.compare(text(a), text(b))));
      body.append(...rows);
    });
    for (const row of rows) {
      row.hidden = ![...row.cells].some(cell => cell.textContent.toLowerCase().includes(wanted));
    }
  }
}
search.oninput = arrange;
arrange();
)js";

constexpr std::string_view live_script = R"js(
async function refresh() {
  const state = document.getElementById("state");
  const lists = () => [...document.querySelectorAll("section[data-name] .rows")];
  try {
    const reply = await fetch("view", {signal: AbortSignal.timeout(5000)});
    if (!reply.ok) throw new Error(reply.statusText);
    const html = await reply.text();
    state.textContent = getSelection().isCollapsed ? "" : "paused while text is selected";
    if (getSelection().isCollapsed) {
      const places = new Map(lists().map(list =>
        [list.parentNode.dataset.name, [list.scrollLeft, list.scrollTop]]));
      document.querySelector("main").innerHTML = html;
      arrange();
      for (const list of lists()) list.scrollTo(...places.get(list.parentNode.dataset.name) || [0, 0]);
    }
  } catch {
    state.textContent = "the probe does not answer";
  }
  setTimeout(refresh, 2000);
}
setTimeout(refresh, 1000);
)js";

}  // namespace flowtab::report
