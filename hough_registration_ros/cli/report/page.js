"use strict";
const figures = JSON.parse(document.getElementById("figures").textContent);
const drawn = Promise.all(
  Object.entries(figures).map(([id, figure]) =>
    Plotly.newPlot(id, figure.data, figure.layout, {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [figure.layout.scene ? ["resetCameraLastSave3d", "toImage"] : ["resetScale2d", "toImage"]],
    }),
  ),
);
