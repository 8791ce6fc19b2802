// What the page carries as text, made usable.

function embeddedJson(id) {
  return JSON.parse(document.getElementById(id).textContent);
}

function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function unpackFloats(base64) {
  return new Float32Array(await inflate(base64).arrayBuffer());
}

async function unpackLevels({ content, ...grid }) {
  return { ...grid, values: new Uint8Array(await inflate(content).arrayBuffer()) };
}

// The low bytes come first, and then the high ones.
async function unpackAtoms({ content, ...grid }) {
  const bytes = new Uint8Array(await inflate(content).arrayBuffer());
  const values = new Uint16Array(bytes.length / 2);
  for (let index = 0; index < values.length; index++) values[index] = bytes[index] | (bytes[values.length + index] << 8);
  return { ...grid, values };
}

async function unpackPicture({ content, ...grid }) {
  const image = new Image();
  await new Promise((onload, onerror) => Object.assign(image, { onload, onerror, src: content }));
  return { ...grid, image };
}

async function loadPlotly() {
  const script = document.createElement("script");
  script.textContent = await inflate(document.getElementById("plotly").textContent).text();
  document.head.append(script);
}

function channels(colour) {
  return [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
}
