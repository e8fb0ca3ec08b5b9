"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const slider = document.getElementById("slider");
const plots = document.querySelectorAll(".plot");
// Each plot is drawn at this size and scaled as a picture, so a new window or a print needs no redrawing.
const WIDTH = 400, HEIGHT = 270;
const DASHES = { solved: "solid", predicted: "9px,6px", given: "2px,4px" };
const MARKERS = {
  solved: { symbol: "circle", size: 6 },
  predicted: { symbol: "circle-open", size: 13, line: { width: 2 } },
  given: { symbol: "x-thin-open", size: 10, line: { width: 2 } },
};

function trace({ source, shape, colour: color }, [x, y]) {
  [x, y] = [data.arrays[x], data.arrays[y]];
  const line = { color, width: 2.5, dash: DASHES[source] };
  if (shape === "line") return { x, y, mode: "lines", line };
  if (shape === "points") return { x, y, mode: "markers", marker: { color, ...MARKERS[source] } };
  const heads = { symbol: "arrow", angleref: "previous", size: x.map((_, k) => (k ? 15 : 0)) };
  return { x, y, mode: "lines+markers", line, marker: { color, opacity: 1, line: { width: 0 }, ...heads } };
}

function layout({ x_range, y_range, scale }) {
  const axis = (range) => ({ range: [...range], constrain: "domain", zerolinecolor: "#ccc", showline: true });
  const logarithmic = { type: "log", range: x_range.map(Math.log10), dtick: 1, exponentformat: "none" };
  return {
    width: WIDTH,
    height: HEIGHT,
    font: { size: 17, family: "system-ui, sans-serif", color: "#1a1a1a" },
    margin: { l: 46, r: 20, t: 10, b: 26 },
    showlegend: false,
    xaxis: { ...axis(x_range), ...(scale === "logarithmic x" && logarithmic) },
    yaxis: { ...axis(y_range), ...(scale === "square" && { scaleanchor: "x" }) },
  };
}

function draw() {
  const stop = data.stops[slider.value];
  document.getElementById("value").textContent = stop.value;
  slider.setAttribute("aria-valuetext", stop.value);
  const readings = stop.readout.flat();
  document.querySelectorAll("#readout td").forEach((cell, k) => (cell.textContent = readings[k]));
  data.panels.forEach((panel, k) => {
    const traces = panel.curves.map((curve, j) => trace(curve, stop.points[k][j]));
    // Static plots leave a finger free to scroll the page.
    Plotly.react(plots[k], traces, layout(panel), { staticPlot: true });
    plots[k].querySelectorAll(".main-svg").forEach((svg) => svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`));
  });
}

// The address holds the stop, so that Back, a reload and a copied link all return to it.
const inAddress = (stop) => "#" + stop.value.replace("−", "-");

function remember() {
  history.replaceState(null, "", inAddress(data.stops[slider.value]));
}

function recall() {
  const found = data.stops.findIndex((stop) => inAddress(stop) === location.hash);
  slider.value = found < 0 ? slider.defaultValue : found;
  draw();
}

slider.addEventListener("input", draw);
slider.addEventListener("change", remember);
window.addEventListener("pageshow", (event) => event.persisted && recall());
window.addEventListener("hashchange", recall);
for (const button of document.querySelectorAll("details button")) {
  button.addEventListener("click", () => {
    slider.value = button.value;
    draw();
    remember();
  });
}

// Paper cannot unfold an answer.
let folded = [];
window.addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((answer) => (answer.open = true));
});
window.addEventListener("afterprint", () => folded.forEach((answer) => (answer.open = false)));
recall();
