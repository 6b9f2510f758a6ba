/** The style and the script of the page. They are inline, so that it needs no network. */

export const STYLE = `
:root { color-scheme: light dark; --ink: #1a1a1a; --soft: #555; --paper: #fff; --rule: #d8d8d8; --good: #0072b2; --bad: #d55e00; }
@media screen and (prefers-color-scheme: dark) { :root { --ink: #e8e8e8; --soft: #b0b0b0; --paper: #16181c; --rule: #3a3d44; --good: #56b4e9; } }
body { margin: 0 auto; max-width: 46rem; padding: 1rem; font: 1rem/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); overflow-wrap: anywhere; }
h1 { font-size: 1.35rem; margin-bottom: 0; } h2 { font-size: 1.1rem; margin-top: 2rem; break-after: avoid; }
.soft, figcaption, dd { color: var(--soft); } dd { margin: 0 0 .4rem 1rem; }
.verdict { font-size: 1.15rem; border-left: .3rem solid var(--bad); padding-left: .8rem; } .verdict.stable { border-color: var(--good); }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; font-size: .92rem; }
th, td { text-align: left; padding: .3rem .6rem .3rem 0; border-bottom: 1px solid var(--rule); overflow-wrap: normal; }
figure { margin: 1.2rem 0; break-inside: avoid; } figure svg { display: block; width: 100%; max-width: 36rem; height: auto; border-radius: .4rem; }
figcaption, .controls { font-size: .92rem; } .controls input { width: 100%; max-width: 36rem; display: block; } output { display: block; min-height: 1.5em; }
pre { white-space: pre-wrap; border: 1px solid var(--rule); padding: .6rem; border-radius: .4rem; }
@media screen and (max-width: 36rem) {
  thead { display: none; } tr { display: flex; flex-wrap: wrap; border-bottom: 1px solid var(--rule); padding: .3rem 0; }
  td { border: 0; padding: 0 .7rem 0 0; } td:first-child { width: 100%; font-weight: 600; } td:last-child:not(:empty)::before { content: "at "; }
}
@media print { .controls { display: none; } figure svg { max-width: 11cm; } }
`;

/** Reads out the point under the pointer, and draws the contour of the slider's ε by marching squares. */
export const SCRIPT = `
const { x, y, depth, frame } = JSON.parse(document.getElementById('grid').textContent);
const svg = document.querySelector('#plane svg');
const [slider, chosen, readout] = ['epsilon', 'chosen', 'readout'].map((id) => document.getElementById(id));
const nx = x.length;
const ny = y.length;
const short = (value) => Number(value.toPrecision(3));
const contour = svg.appendChild(document.createElementNS(svg.namespaceURI, 'path'));
for (const [name, value] of Object.entries({ id: 'contour', fill: 'none', stroke: '#111', 'stroke-width': 2, 'stroke-linecap': 'round' })) contour.setAttribute(name, value);
function redraw() {
  const level = Number(slider.value);
  let path = '';
  for (let j = 0; j + 1 < ny; j++) for (let i = 0; i + 1 < nx; i++) {
    const corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
    let pen = 0;
    corners.forEach(([a, b], k) => {
      const [c, d] = corners[(k + 1) % 4];
      const from = depth[a + nx * b] - level;
      const to = depth[c + nx * d] - level;
      if (from < 0 === to < 0) return;
      const share = from / (from - to);
      path += 'ML'[pen++ % 2] + (frame[0] + (frame[1] - frame[0]) * (a + share * (c - a)) / (nx - 1)) + ' ' + (frame[2] + (frame[3] - frame[2]) * (b + share * (d - b)) / (ny - 1));
    });
  }
  contour.setAttribute('d', path);
  chosen.textContent = short(10 ** level);
}
function point(event) {
  const place = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  const i = Math.round((nx - 1) * (place.x - frame[0]) / (frame[1] - frame[0]));
  const j = Math.round((ny - 1) * (place.y - frame[2]) / (frame[3] - frame[2]));
  if (i < 0 || j < 0 || i >= nx || j >= ny) return;
  const size = depth[i + nx * j];
  readout.textContent = 'At ' + short(x[i]) + (y[j] < 0 ? ' - ' : ' + ') + short(Math.abs(y[j])) + 'i an eigenvalue takes a perturbation of size ' + (size <= -300 ? 0 : size >= 300 ? 'infinity' : short(10 ** size)) + '.';
}
slider.addEventListener('input', redraw);
svg.addEventListener('pointermove', point);
svg.addEventListener('pointerdown', point);
redraw();
`;
