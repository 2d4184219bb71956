// Numbers and times as text, and elements from text. Times are microseconds since 1970.
const second = 1e6, minute = 60 * second, hour = 60 * minute, day = 24 * hour;
const grouped = new Intl.NumberFormat("en-US").format;
const counted = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (part, whole) => (100 * part / Math.max(whole, 1)).toFixed(1) + "%";
const threeDigits = number => Number(number.toPrecision(3));

function withUnit(number, unit) {
  // A word takes no prefix.
  if (unit === "flows/s") return `${number < 100 ? threeDigits(number) : grouped(Math.round(number))} ${unit}`;
  let scale = 0;
  for (; number >= 999.5 && scale < 4; ++scale) number /= 1000;
  return `${threeDigits(number)} ${["", "k", "M", "G", "T"][scale]}${unit}`;
}

function durationText(time) {
  if (time < 999500) return threeDigits(time / 1000) + " ms";
  if (time < 99.95 * second) return threeDigits(time / second) + " s";
  const whole = Math.round(time / second) * second, count = unit => Math.floor(whole / unit);
  if (whole < hour) return `${count(minute)} min ${count(second) % 60} s`;
  return whole < day ? `${count(hour)} h ${count(minute) % 60} min` : `${count(day)} d ${count(hour) % 24} h`;
}

// Such as 2023-11-14T22:13:20.250000
function isoTime(time) {
  const fraction = time % second;
  return new Date((time - fraction) / 1000).toISOString().slice(0, 20) + String(fraction).padStart(6, "0");
}
const shortIsoTime = time => isoTime(time).replace(/\.?0*$/, "");

// Children that are text stay text: no part of the explorer parses HTML.
function filled(node, attributes, children) {
  for (const name in attributes) node.setAttribute(name, attributes[name]);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// The page's table or chart of this name, or null.
const named = name => document.querySelector(`[data-name="${name}"]`);
