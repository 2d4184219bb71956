// Sorts and searches the tables. The page is whole without this.
"use strict";
const search = document.getElementById("search"), orders = new Map();
const words = new Intl.Collator("en", {numeric: true});
const scales = {k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15, m: 1e-3};
function amount(text) {
  const [, digits, prefix] = text.replaceAll(",", "").match(/([\d.]+) ?([kMGTPm])?/) || [];
  return digits ? Number(digits) * (scales[prefix] || 1) : -1;
}
// Runs again when the live page has a new body.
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
