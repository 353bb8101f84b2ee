for (const chart of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  // Ticks placed by hand do not thin themselves out, so a figure may bring changes for phones.
  const changes = chart.clientWidth < 700 ? (layout.meta?.narrow ?? {}) : {};
  for (const part in changes) layout[part] = { ...layout[part], ...changes[part] };
  // On a touch screen, a drag must scroll the page rather than zoom the chart.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false }).then(() =>
    chart.classList.add("drawn"),
  );
}
