for (const chart of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  // On a touch screen, a drag must scroll the page rather than zoom the chart.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false }).then(() =>
    chart.classList.add("drawn"),
  );
}
