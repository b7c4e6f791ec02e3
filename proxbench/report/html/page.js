"use strict";

const LAYOUT = {
  margin: { t: 28, r: 10, b: 40, l: 55 },
  font: { family: "system-ui, sans-serif", size: 12 },
  legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", itemsizing: "constant" },
  hovermode: "closest",
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
};
const AUTORANGE = { "xaxis.autorange": true, "yaxis.autorange": true };

async function draw(figure) {
  const plot = figure.querySelector(".plot");
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  await Plotly.newPlot(plot, data, { ...structuredClone(LAYOUT), ...layout }, CONFIG);
  plot.on("plotly_restyle", () => Plotly.relayout(plot, AUTORANGE)); // a curve was hidden or shown
  for (const checkbox of figure.querySelectorAll("input")) {
    checkbox.addEventListener("change", () => {
      Plotly.relayout(plot, { ...AUTORANGE, [`${checkbox.name}.type`]: checkbox.checked ? "log" : "linear" });
    });
  }
}

async function copy(button) {
  const source = button.parentElement.querySelector("pre");
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    source.parentElement.open = true;
    getSelection().selectAllChildren(source);
    button.textContent = "Selected: press Ctrl-C";
  }
  setTimeout(() => { button.textContent = "Copy LaTeX"; }, 2000);
}

// A report may have hundreds of figures, so each is drawn when it comes near the screen.
const waiting = new Set(document.querySelectorAll("figure"));
const drawOnce = (figure) => waiting.delete(figure) && draw(figure);
const nearby = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => drawOnce(entry.target)),
  { rootMargin: "1500px" },
);
waiting.forEach((figure) => nearby.observe(figure));
addEventListener("beforeprint", () => waiting.forEach(drawOnce));

document.querySelectorAll(".copy").forEach((button) => button.addEventListener("click", () => copy(button)));
