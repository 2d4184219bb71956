// The tiles, the directions and the alerts of a view. With nothing selected they are the overview's.
let overviewTiles, overviewWays, alertRows;

function prepareTotals() {
  overviewTiles = new Map([...document.querySelectorAll("dt")].map(name => [name, name.nextSibling]));
  overviewWays = named("In and out") && contentOf(named("In and out"));
  alertRows = run.alerts.map((alert, place) => {
    const selections = select.alert(alert), row = named("Alerts").querySelector("tbody").rows[place];
    return {alert, selections, row: pickable(row, () => narrow(...selections))};
  });
}

function drawTiles({rows, selections, bytes}) {
  const plain = text => html("dd", {}, text), volume = sum => html("dd", {title: grouped(sum)}, withUnit(sum, "B"));
  const tiles = {
    Packets: () => plain(grouped(sumOf(held.packets, rows))),
    Bytes: () => volume(bytes),
    In: () => volume(sumOf(held.inBytes, rows)),
    Out: () => volume(sumOf(held.outBytes, rows)),
    "Flow records": () => plain(grouped(rows.length)),
    Duration() {
      const {start, end} = spanOf(rows);
      return plain(durationText(end - start));
    },
    "Bytes in IPv6": () => plain(percent(sumOf(held.bytes, rowsWhere(rows, i => held.ipv6[i])), bytes)),
  };
  for (const [name, overview] of overviewTiles) {
    name.nextSibling.replaceWith(selections.length ? tiles[name.textContent]() : overview);
  }
}

function waysOf(view) {
  const [bytesOf, packetsOf] = [0, 0].map(() => new Float64Array(run.directions.length));
  const back = run.directions.map(way => run.directions.indexOf({in: "out", out: "in"}[way] ?? way));
  for (let n = 0; n < view.rows.length; ++n) {
    const i = view.rows[n], way = held.direction[i];
    bytesOf[way] += held.srcBytes[i];
    packetsOf[way] += held.srcPackets[i];
    bytesOf[back[way]] += held.dstBytes[i];
    packetsOf[back[way]] += held.dstPackets[i];
  }
  const rows = overviewWays.rows.map(row => {
    const way = row.cells[0].textContent, place = Math.max(run.directions.indexOf(way), 0);
    const bytes = bytesOf[place], packets = packetsOf[place];
    return html("tr", {}, textCell(way), shareCell(bytes, view.bytes), volumeCell(bytes), countCell(packets));
  });
  return {...overviewWays, note: "Each packet by the way that it went.", rows};
}

// Those with a record in the view. Most are ruled out by their hosts, without a look at the records.
function alertsOf(rows) {
  const inView = new Uint8Array(run.hosts.length);
  for (let n = 0; n < rows.length; ++n) inView[held.src[rows[n]]] = inView[held.dst[rows[n]]] = 1;
  return alertRows.filter(({alert, selections}) => {
    if (!alert.ends.every(({from, to}) => inView.subarray(from, to).includes(1))) return false;
    return rows.some(i => selections.every(each => each.test(i)));
  });
}

function drawTotals(view) {
  const isNarrowed = view.selections.length > 0;
  drawTiles(view);
  if (overviewWays) fillTable(named("In and out"), isNarrowed ? waysOf(view) : overviewWays);
  named("Alerts")?.querySelector("tbody")
    .replaceChildren(...(isNarrowed ? alertsOf(view.rows) : alertRows).map(each => each.row));
}
