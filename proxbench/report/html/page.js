"use strict";

const LAYOUT = {
  margin: { t: 28, r: 10, b: 40, l: 55 },
  font: { family: "system-ui, sans-serif", size: 12 },
  legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", itemsizing: "constant" },
  hovermode: "closest",
  // On a touch screen, a swipe must scroll the page. The buttons above a figure still zoom.
  dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
};
const AUTORANGE = { "xaxis.autorange": true, "yaxis.autorange": true };
const LEGEND_ROW = 20; // pixels

// On a logarithmic axis, plotly would join a point at 0 to the next point by a flat line.
const drawable = (x, scale) => x && x.map((value) => (scale === "log" && value <= 0 ? null : value));

async function draw(figure) {
  const plot = figure.querySelector(".plot");
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  const curves = [...figure.querySelectorAll("[name=curve]")];
  const xs = data.map((trace) => trace.x);
  data.forEach((trace) => { trace.x = drawable(trace.x, layout.xaxis.type); });
  const legendRows = Math.ceil(curves.length / (plot.clientWidth < 480 ? 1 : 2));
  plot.style.height = `${Math.max(340 + LEGEND_ROW * legendRows, 3.5 * LEGEND_ROW * legendRows)}px`;
  await Plotly.newPlot(plot, data, { ...structuredClone(LAYOUT), ...layout }, CONFIG);

  for (const checkbox of figure.querySelectorAll("[name$=axis]")) {
    checkbox.addEventListener("change", () => {
      const scale = checkbox.checked ? "log" : "linear";
      const points = checkbox.name === "xaxis" ? { x: xs.map((x) => drawable(x, scale)) } : {};
      Plotly.update(plot, points, { ...AUTORANGE, [`${checkbox.name}.type`]: scale });
    });
  }
  const tracesOf = (curve) => plot.data.flatMap((trace, k) => (trace.legendgroup === curve.value ? [k] : []));
  for (const curve of curves) {
    curve.addEventListener("change", () => {
      Plotly.restyle(plot, { visible: curve.checked || "legendonly" }, tracesOf(curve));
    });
  }
  plot.on("plotly_restyle", () => { // a click on the legend also hides a curve
    curves.forEach((curve) => { curve.checked = plot.data[tracesOf(curve)[0]].visible !== "legendonly"; });
  });
  figure.querySelector(".save").addEventListener("click", () => save(figure, plot, curves.length));
}

// Save a figure with its title, and with its legend in a column that is tall enough for every entry.
function save(figure, plot, entries) {
  const title = document.createElement("p");
  title.textContent = figure.querySelector("figcaption").textContent; // innerHTML then escapes it
  const layout = { ...plot.layout, title: { text: title.innerHTML }, legend: {}, margin: { t: 50 } };
  const size = { width: 900, height: Math.max(500, 150 + LEGEND_ROW * entries) };
  Plotly.downloadImage({ data: plot.data, layout }, { format: "svg", filename: figure.dataset.file, ...size });
}

async function copy(button) {
  const source = button.parentElement.querySelector("pre");
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(source);
    button.textContent = "Selected: press Ctrl-C";
  }
  setTimeout(() => { button.textContent = "Copy LaTeX"; }, 2000);
}
document.querySelectorAll(".copy").forEach((button) => button.addEventListener("click", () => copy(button)));

// A report may have hundreds of figures, so each is drawn when it comes near the screen.
const waiting = new Set(document.querySelectorAll("figure"));
const drawOnce = (figure) => !figure.closest("details:not([open])") && waiting.delete(figure) && draw(figure);
const nearby = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => drawOnce(entry.target)),
  { rootMargin: "1500px" },
);
waiting.forEach((figure) => nearby.observe(figure));
addEventListener("toggle", (event) => event.target.querySelectorAll("figure").forEach(drawOnce), true);
addEventListener("beforeprint", () => {
  document.querySelectorAll("details.variant").forEach((details) => { details.open = true; });
  waiting.forEach(drawOnce);
});

// Following a link closes the contents, and unfolds the experiment that the link leads to.
addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (link) {
    document.querySelector("nav details").open = false;
    document.querySelector(`${link.hash} > details.variant`)?.setAttribute("open", "");
  }
});

// Row labels stay in view while a table scrolls, each column beside the previous one.
const placeLabels = new ResizeObserver((entries) => {
  for (const { target: table } of entries) {
    const widths = [...table.querySelectorAll("th.label")].map((heading) => heading.offsetWidth);
    for (const cell of table.querySelectorAll(".label")) {
      cell.style.left = `${widths.slice(0, cell.cellIndex).reduce((sum, width) => sum + width, 0)}px`;
    }
  }
});
document.querySelectorAll("table").forEach((table) => placeLabels.observe(table));
