// Sorts and searches the tables. The page is whole without this.
"use strict";
const search = document.getElementById("search");
const orders = new Map();  // for each table's name, {heading, sign}
const words = new Intl.Collator("en", {numeric: true});
const scales = {k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15, m: 1e-3};

// A rounded number has its exact value as its title.
function amount(cell) {
  const text = (cell.title || cell.textContent).replaceAll(",", "");
  const [, digits, prefix] = text.match(/([\d.]+) ?([kMGTPm])?/) || [];
  return digits ? Number(digits) * (scales[prefix] || 1) : -1;
}

const searchText = () => search.value.trim().toLowerCase();

// Runs again when a table has new rows.
function arrange() {
  const wanted = searchText();
  for (const section of document.querySelectorAll("section[data-name]")) {
    const name = section.dataset.name, body = section.querySelector("tbody"), order = orders.get(name);
    const rows = [...body.rows];
    section.querySelectorAll("th").forEach((head, column) => {
      const heading = head.textContent, numeric = head.className !== "l", chosen = order?.heading === heading;
      head.tabIndex = 0;
      head.ariaSort = !chosen ? null : order.sign > 0 ? "ascending" : "descending";
      head.onclick = () => {
        orders.set(name, {heading, sign: chosen ? -order.sign : numeric ? -1 : 1});
        rearrange();
      };
      head.onkeydown = event => {
        if (event.key === "Enter") head.click();
      };
      if (!chosen) return;
      const compare = numeric ? (a, b) => amount(a) - amount(b)
                              : (a, b) => words.compare(a.textContent, b.textContent);
      rows.sort((a, b) => order.sign * compare(a.cells[column], b.cells[column]));
      body.append(...rows);
    });
    for (const row of rows) {
      row.hidden = wanted !== "" && ![...row.cells].some(cell => cell.textContent.toLowerCase().includes(wanted));
    }
  }
}

let rearrange = arrange;  // the explorer also picks other rows
search.oninput = () => rearrange();
arrange();
