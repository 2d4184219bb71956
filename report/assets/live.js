// Fetches the live page's body anew. It follows tables.js in one script.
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
