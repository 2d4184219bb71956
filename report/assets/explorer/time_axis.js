// Round times and their labels, by the rules of report/time_ticks.cpp.
function decimalStep(least, first) {
  for (let decade = first; ; decade *= 10) {
    const factor = [1, 2, 5].find(each => each * decade >= least);
    if (factor) return factor * decade;
  }
}

function roundStep(least) {
  if (least <= 10 * second || least > day) return decimalStep(least, least > day ? day : 1);
  return second * [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400]
    .find(seconds => seconds * second >= least);
}

function timeTicks(start, end) {
  const step = roundStep((end - start + 1) / (end - start < 3 * second ? 3 : 6)), ticks = [];
  const length = step >= minute ? 16 : step >= second ? 19 : 27 - String(step).length;
  for (let i = Math.ceil(start / step); i * step <= end && ticks.length < 6; ++i) {
    const text = isoTime(i * step);
    ticks.push({at: i * step, label: step >= day ? text.slice(0, 10) : text.slice(11, length)});
  }
  return ticks;
}

const dayOf = time => isoTime(time).slice(0, 10);
const timeAxisTitle = (start, end) => `${[...new Set([dayOf(start), dayOf(end)])].join(" to ")}, UTC`;

function spanText(start, end) {
  const text = time => shortIsoTime(time).replace("T", " ").slice(dayOf(start) === dayOf(end) ? 11 : 0);
  return `${text(start)} to ${text(end)}`;
}
