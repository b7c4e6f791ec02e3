"use strict";

function animate(figure) {
  const svg = figure.querySelector("svg");
  const output = figure.querySelector("output");
  const boxes = [...figure.querySelectorAll("input")];
  const data = JSON.parse(figure.querySelector("script").textContent);
  const ring = svg.appendChild(document.createElementNS(svg.namespaceURI, "circle"));
  ring.style = "fill: none; stroke: black";

  boxes.forEach((box, k) => box.addEventListener("change", () => {
    for (const part of svg.querySelectorAll(`[id^="line-${k}-"]`)) {
      part.style.display = box.checked ? "" : "none";
    }
    for (const key of svg.querySelectorAll(`[id="key-${k}-"]`)) {
      key.style.opacity = box.checked ? 1 : 0.25;
    }
  }));

  svg.addEventListener("pointermove", (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    let nearest = { distance: 40 };
    for (const line of data.lines.filter((_, k) => boxes[k].checked)) {
      for (const point of line.points) {
        const distance = Math.hypot(point[0] - at.x, point[1] - at.y);
        if (distance < nearest.distance) nearest = { distance, line, point };
      }
    }
    ring.setAttribute("r", nearest.line ? 5 : 0);
    output.textContent = "";
    if (nearest.line) {
      const [cx, cy, x, y] = nearest.point;
      const text = (v) => (v && Math.abs(v) < 1e-3 ? v.toExponential(3) : String(v));
      ring.setAttribute("cx", cx);
      ring.setAttribute("cy", cy);
      output.textContent = `${nearest.line.label}: ${data.x} = ${text(x)}, ${data.y} = ${text(y)}`;
    }
  });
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

document.querySelectorAll("figure").forEach(animate);
document.querySelectorAll(".copy").forEach((button) => button.addEventListener("click", () => copy(button)));
