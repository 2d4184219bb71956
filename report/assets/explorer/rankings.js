// The rankings of a view, as report/traffic/rankings.cpp has them for the whole run.
const overviewRows = 100, narrowedRows = 50;  // laying out rows is half the time of a click
let rankings;

// Gives the distinct values of the records numbers from 1, and keeps a record that has each.
function numbered(valueOf) {
  const numbers = new Map(), examples = [0];
  const keys = derived(Uint32Array, i => {
    const value = valueOf(i);
    let number = numbers.get(value);
    if (!number) numbers.set(value, number = examples.push(i) - 1);
    return number;
  });
  return {ends: [keys], size: examples.length, examples};
}

const hostFactEnds = facts => [held.src, held.dst].map(hosts => derived(Uint32Array, i => facts[hosts[i]]));
const wordRanking = facts => ({ends: hostFactEnds(facts), size: run.words.length, cells: key => [run.words[key]]});

// Each gives `ends`, the columns that hold a record's keys, where 0 is none; `size`, which is above
// every key; and `cells`, the texts of a key's row, under `headings`.
const rankingKinds = {
  Labels: () => ({kind: "label", headings: ["label"], ...wordRanking(held.hostLabel)}),
  Hosts() {
    const facts = [["label", held.hostLabel, word => run.words[word]],
                   ["country", held.hostCountry, word => run.words[word]],
                   ["AS", held.hostAsn, asn => String(asn || "")]].filter(([, column]) => column.some(Boolean));
    return {kind: "host", headings: ["host", ...facts.map(([heading]) => heading)], ends: [held.src, held.dst],
            size: run.hosts.length, cells: key => [run.hosts[key], ...facts.map(([, column, text]) => text(column[key]))]};
  },
  "Server names": () =>
    ({kind: "name", headings: ["name"], ends: [held.name], size: run.names.length, cells: key => [run.names[key]]}),
  Conversations() {
    const lower = i => Math.min(held.src[i], held.dst[i]), higher = i => Math.max(held.src[i], held.dst[i]);
    const pairs = numbered(i => lower(i) * run.hosts.length + higher(i));
    return {kind: "conversation", headings: ["host", "peer"], ...pairs,
            cells: key => [run.hosts[lower(pairs.examples[key])], run.hosts[higher(pairs.examples[key])]]};
  },
  Services() {
    const services = numbered(i => held.proto[i] << 16 | held.servicePort[i]);
    const cells = key => {
      const i = services.examples[key], text = serviceText(held.proto[i], held.servicePort[i]);
      return [text, run.usualUses[text] ?? ""];
    };
    return {kind: "service", headings: ["service", "usual use"], ...services, cells};
  },
  Protocols: () => ({kind: "protocol", headings: ["protocol"], ends: [derived(Uint32Array, i => held.proto[i] + 1)],
                     size: 257, cells: key => [run.protocols[key - 1]]}),
  Countries: () => ({kind: "country", headings: ["country"], ...wordRanking(held.hostCountry)}),
  "Autonomous systems"() {
    const systems = [...new Set(held.hostAsn)], numbers = new Map(systems.map((asn, number) => [asn, number]));
    return {kind: "AS", headings: ["AS"], ends: hostFactEnds(held.hostAsn.map(asn => numbers.get(asn))),
            size: systems.length, cells: key => [String(systems[key])]};
  },
};

function keyTexts(kind, row) {
  return [...row.cells].slice(0, kind === "conversation" ? 2 : 1).map(cell => cell.textContent);
}
const rankingRow = (kind, row) => pickable(row, () => toggle(select[kind](...keyTexts(kind, row))));

function prepareRankings() {
  rankings = Object.keys(rankingKinds).filter(named).map(name => {
    const ranking = rankingKinds[name](), overview = contentOf(named(name));
    for (const row of overview.rows) rankingRow(ranking.kind, row);
    const ways = ranking.kind === "label" ? ["received", "sent"] : run.hasDirections ? ["in", "out"] : [];
    return {...ranking, name, overview, ways, sums: new Float64Array(5 * ranking.size),
            keys: new Uint32Array(ranking.size)};
  });
}

// The most bytes that the whole run has for a selection, if a ranking of the overview tells.
function bytesInOverview({kind, text}) {
  const overview = rankings.find(ranking => ranking.kind === kind)?.overview;
  const row = overview?.rows.find(each => keyTexts(kind, each).join(" and ") === text);
  if (!row) return Infinity;
  return [...overview.heading.cells].filter(head => ["bytes", "error"].includes(head.textContent))
    .reduce((sum, head) => sum + amount(row.cells[head.cellIndex]), 0);
}

// Leaves in `sums` each key's bytes, bytes each way, packets and flows, and gives the keys.
function addUp({kind, ends, sums, keys}, rows) {
  let found = 0;
  const {bytes, packets, srcBytes, dstBytes} = held, isLabel = kind === "label";
  sums.fill(0);
  ends.forEach((column, side) => {
    const other = ends[1 - side];
    const [inward, outward] = !isLabel ? [held.inBytes, held.outBytes] : side ? [srcBytes, dstBytes] : [dstBytes, srcBytes];
    for (let n = 0; n < rows.length; ++n) {
      const i = rows[n], key = column[i], at = 5 * key, isBothEnds = other !== undefined && other[i] === key;
      if (key === 0 || (side === 1 && isBothEnds)) continue;
      sums[at] += bytes[i];
      sums[at + 1] += isLabel && isBothEnds ? bytes[i] : inward[i];
      sums[at + 2] += isLabel && isBothEnds ? bytes[i] : outward[i];
      sums[at + 3] += packets[i];
      if (sums[at + 4]++ === 0) keys[found++] = key;
    }
  });
  return keys.subarray(0, found);
}

function rankingOf(ranking, view) {
  const {name, kind, headings, ways, sums, cells, overview} = ranking, wanted = searchText();
  const all = addUp(ranking, view.rows), keys = wanted ? all.filter(key => isFound(cells(key), wanted)) : all;
  const measure = Math.max(["bytes", ways[0] ?? "", ways[1] ?? "", "packets", "flows"].indexOf(orders.get(name)?.heading), 0);
  const count = view.selections.length ? narrowedRows : overviewRows;
  const rows = highest(keys, count, sums.subarray(measure), 5).map(key => {
    const [bytes, inward, outward, packets, flows] = sums.subarray(5 * key, 5 * key + 5);
    return rankingRow(kind, html("tr", {}, ...cells(key).map(text => textCell(text)), shareCell(bytes, view.bytes),
      ...[bytes, inward, outward].slice(0, 1 + ways.length).map(volumeCell), countCell(packets), countCell(flows)));
  });
  const extent = keys.length > rows.length ? ` The top ${rows.length} of ${grouped(keys.length)}.` : "";
  return {note: overview.note.replace(/ From a sketch.*/, "") + (rows.length ? extent : " There are none here."),
          heading: headingRow(headings, ["share", "bytes", ...ways, "packets", "flows"]), rows};
}

// The overview covers every record, so it stays if the held ones would say less. Otherwise the
// table is kept for the next time that nothing is selected.
function wholeRanking(ranking, view) {
  if (!held.areAll) return ranking.overview;
  const wanted = JSON.stringify([searchText(), orders.get(ranking.name)]);
  if (ranking.whole?.wanted !== wanted) ranking.whole = {wanted, ...rankingOf(ranking, view)};
  return ranking.whole;
}

function drawRankings(view) {
  for (const ranking of rankings) {
    fillTable(named(ranking.name), (view.selections.length ? rankingOf : wholeRanking)(ranking, view));
  }
}
