"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const slider = document.getElementById("slider");
const plots = document.querySelectorAll(".plot");

function trace({ name, x, y, style, colour }) {
  const color = data.colours.at(colour);
  const looks = {
    line: { mode: "lines", line: { color, width: name ? 2.5 : 1.5 } },
    dashed: { mode: "lines", line: { color, width: 2.5, dash: "dash" } },
    dots: { mode: "markers", marker: { color, size: 7 } },
    ring: { mode: "markers", marker: { color, size: 18, symbol: "circle-open", line: { width: 3 } } },
    arrow: {
      mode: "lines+markers",
      line: { color, width: 3 },
      marker: { color, size: [0, 16], symbol: "arrow", angleref: "previous" },
    },
  };
  return { name, x: data.arrays[x], y: data.arrays[y], showlegend: Boolean(name), ...looks[style] };
}

function layout(panel) {
  const size = 0.8 * parseFloat(getComputedStyle(document.documentElement).fontSize);
  const axis = (text, range) => ({ title: { text }, range: [...range], constrain: "domain", zerolinecolor: "#ddd" });
  return {
    font: { size, family: "system-ui, sans-serif", color: "#1a1a1a" },
    margin: { l: 4.2 * size, r: size, t: 5 * size, b: 3.6 * size },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis(panel.x_label, panel.x_range),
    yaxis: { ...axis(panel.y_label, panel.y_range), ...(panel.square && { scaleanchor: "x" }) },
  };
}

function draw() {
  const frame = data.frames[slider.value];
  document.getElementById("value").textContent = frame.value;
  document.getElementById("readout").textContent = frame.readout;
  slider.setAttribute("aria-valuetext", frame.value);
  // Static plots leave a finger free to scroll the page.
  const options = { staticPlot: true, responsive: true };
  plots.forEach((plot, k) => Plotly.react(plot, frame.traces[k].map(trace), layout(data.panels[k]), options));
}

slider.addEventListener("input", draw);
window.addEventListener("resize", draw);
draw();
