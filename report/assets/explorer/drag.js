// Selects a stretch of time on a chart: by dragging, or with the arrow keys, Shift and Enter.
function makeDraggable(plot) {
  const {node, start, end} = plot, keyStep = 1 / 40, grain = roundStep((end - start) / 500);
  const band = node.appendChild(svg("rect", {class: "band", y: frame.top, height: frame.bottom - frame.top}));
  const readout = plot.text(frame.right, 15, "end", "");
  const within = share => Math.min(Math.max(share, 0), 1);
  let anchor = 0, cursor = 0, dragging = false;  // shares of the axis

  // Round times, and at least as wide as a bar, so that a click selects too.
  function stretch() {
    const margin = Math.max(0, 1 / timeBins - Math.abs(cursor - anchor)) / 2;
    const [from, to] = [Math.min(anchor, cursor) - margin, Math.max(anchor, cursor) + margin]
      .map(share => (start + within(share) * (end - start)) / grain);
    return [Math.floor(from) * grain, Math.max(Math.ceil(to), Math.floor(from) + 1) * grain];
  }
  function show() {
    const [from, to] = stretch();
    filled(band, {x: plot.x(from), width: plot.x(to) - plot.x(from)}, []);
    readout.textContent = spanText(from, to);
  }
  function hide() {
    dragging = false;
    band.setAttribute("width", 0);
    readout.textContent = "";
  }
  function follow(event) {
    const {x} = new DOMPoint(event.clientX, event.clientY).matrixTransform(node.getScreenCTM().inverse());
    cursor = within((x - frame.left) / (frame.right - frame.left));
  }

  filled(node, {tabindex: 0, role: "application", "aria-description":
    "The arrow keys move, Shift with them marks a stretch of time, and Enter selects it."}, []);
  readout.ariaLive = "polite";
  node.onpointerdown = event => {
    if (event.button !== 0) return;
    node.setPointerCapture(event.pointerId);
    follow(event);
    anchor = cursor;
    dragging = true;
  };
  node.onpointermove = event => {
    if (!dragging) return;
    follow(event);
    show();
  };
  node.onpointerup = () => dragging && narrow(select.time(...stretch()));
  node.onpointercancel = node.onblur = hide;
  node.onkeydown = event => {
    if (event.key === "Enter") return narrow(select.time(...stretch()));
    const move = {ArrowLeft: -keyStep, ArrowRight: keyStep, Home: -1, End: 1}[event.key];
    if (!move || event.altKey) return;
    event.preventDefault();
    cursor = within(cursor + move);
    if (!event.shiftKey) anchor = cursor;
    show();
  };
}
